// Draws the blocks that the page holds as data. Every figure arrives formatted; nothing is computed.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const tip = document.getElementById("tip");
const drawn = new WeakSet();
const PAPER_WIDTH_PX = 650;

function addShape(parent, tag, attributes) {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  return parent.appendChild(shape);
}

function showTip(event, text) {
  tip.textContent = text;
  tip.hidden = false;
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
}

function drawMap(block, payload) {
  const { places, pins, routes = [] } = payload ?? { places: {}, pins: [] };
  const svg = block.querySelector("svg");
  // Places given as points overlap, so those with a figure go on top.
  const outlines = Object.entries(data.outlines).sort(([a], [b]) => (a in places) - (b in places));
  for (const [code, [name, outline]] of outlines) {
    const [fill, text] = places[code] ?? ["", ""];
    const path = addShape(svg, "path", { d: outline, "data-code": code });
    path.style.fill = fill;
    path.onpointermove = path.onpointerdown = (event) => showTip(event, `${name}\n${text}`);
  }
  svg.onmouseleave = () => (tip.hidden = true);
  block.classList.toggle("routed", routes.length > 0);
  for (const [colour, points] of routes) {
    const route = addShape(svg, "g", { class: "route", stroke: colour, fill: colour });
    addShape(route, "polyline", { points: points.join(" ") });
    for (const [cx, cy] of points.slice(1)) addShape(route, "circle", { cx, cy, r: 3 });
  }
  for (const [x, y, label] of pins) {
    const pin = addShape(svg, "g", { class: "pin", transform: `translate(${x} ${y}) scale(${routes.length ? 0.4 : 1})` });
    addShape(pin, "circle", { r: 28 });
    addShape(pin, "text", {}).textContent = label;
  }
}

function drawChart(block, { traces, layout, choices }) {
  const select = block.querySelector("select");
  const plot = () => {
    // A choice holds each trace's numbers; the traces themselves hold the style.
    const chosen = select ? traces.map((trace, i) => ({ ...trace, ...choices[select.value][i] })) : traces;
    const common = {
      margin: { l: 10, r: 14, t: 10, b: 10 },
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1d2733" },
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal", font: { size: 11 } },
      separators: data.separators,
      hovermode: "closest",
      hoverlabel: { namelength: -1 },
      dragmode: false,
      height: 340,
    };
    const config = { displayModeBar: false, responsive: true };
    Plotly.react(block.querySelector(".plot"), chosen, structuredClone({ ...common, ...layout }), config);
  };
  // Charts of one municipality follow each other.
  select?.addEventListener("change", () => {
    for (const other of document.querySelectorAll(".chart select")) {
      other.value = select.value;
      other.dispatchEvent(new Event("input"));
    }
  });
  select?.addEventListener("input", plot);
  plot();
}

const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

function toNumber(text) {
  const [decimal, thousands] = data.separators;
  const digits = text.replaceAll(thousands, "").replace(decimal, ".").replace("−", "-");
  const number = parseFloat(digits.replace(/^[<>] /, ""));
  return Number.isNaN(number) ? -Number.MAX_VALUE : number;
}

function drawTable(block, cells) {
  const headings = [...block.querySelectorAll("th")];
  const body = block.querySelector("tbody");
  const search = block.querySelector("input");
  const rows = cells.map((texts) => {
    const element = document.createElement("tr");
    texts.forEach((text, i) => Object.assign(element.insertCell(), { textContent: text, className: headings[i].className || (text.length < 28 ? "short" : "") }));
    return { texts, element, words: fold(texts.join(" ")) };
  });
  const show = () => {
    const wanted = fold(search?.value.trim() ?? "");
    body.replaceChildren(...rows.filter((row) => row.words.includes(wanted)).map((row) => row.element));
  };
  headings.forEach((heading, i) => {
    heading.onclick = () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      const compare = heading.className === "number" ? (a, b) => toNumber(a) - toNumber(b) : new Intl.Collator("pt", { numeric: true }).compare;
      for (const other of headings) other.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      rows.sort((a, b) => sign * compare(a.texts[i], b.texts[i]));
      show();
    };
  });
  search?.addEventListener("input", show);
  show();
}

function showCoverage() {
  const level = document.getElementById("coverage")?.value;
  const painters = { chart: drawChart, map: drawMap, picture: drawMap, table: drawTable };
  const blocks = [...document.querySelectorAll(".block")];
  for (const block of blocks) block.hidden = ![undefined, level].includes(block.dataset.coverage);
  for (const block of blocks.filter((block) => !block.hidden)) {
    if (!drawn.has(block)) painters[block.dataset.kind]?.(block, data.blocks[block.id]);
    else if (block.dataset.kind === "chart") Plotly.Plots.resize(block.querySelector(".plot"));
    drawn.add(block);
  }
}

function setChartWidth(width) {
  for (const plot of document.querySelectorAll(".block:not([hidden]) .plot")) Plotly.relayout(plot, { width, autosize: !width });
}

document.getElementById("coverage")?.addEventListener("change", showCoverage);
addEventListener("scroll", () => (tip.hidden = true));
addEventListener("beforeprint", () => setChartWidth(PAPER_WIDTH_PX));
addEventListener("afterprint", () => setChartWidth(null));
showCoverage();
document.body.dataset.ready = "true";
