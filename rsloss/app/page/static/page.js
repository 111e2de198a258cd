// Conveniences over pages that the server renders. Nothing is computed here.
"use strict";
{
  const each = (selector, use) => document.querySelectorAll(selector).forEach(use);
  document.documentElement.classList.add("scripted");

  each(".menu", (button) => {
    button.onclick = () => (button.ariaExpanded = String(button.ariaExpanded !== "true"));
  });

  addEventListener("keydown", (event) => {
    if (event.key === "Escape") each(".picker[open] summary, .menu[aria-expanded=true]", (opener) => (opener.click(), opener.focus()));
    if (event.key === "/" && !event.target.matches("input, select")) {
      event.preventDefault();
      document.querySelector(".search input")?.focus();
    }
  });
  addEventListener("click", (event) => each(".picker[open]", (picker) => (picker.open = picker.contains(event.target))));

  // A file dropped beside its target would replace the page.
  for (const name of ["dragover", "drop"]) addEventListener(name, (event) => event.preventDefault());
  each("form.upload", (form) => {
    const input = form.querySelector("input[type=file]");
    input.onchange = () => {
      if ([...input.files].reduce((sum, file) => sum + file.size, 0) > form.dataset.most * 1e6) {
        const fault = form.querySelector(".fault") ?? form.appendChild(document.createElement("p"));
        Object.assign(fault, { className: "fault", role: "alert", textContent: form.dataset.tooLarge });
      } else if (input.files.length) {
        form.ariaBusy = "true";
        form.submit();
      }
    };
    form.ondragover = () => form.classList.add("over");
    form.ondragleave = () => form.classList.remove("over");
    form.ondrop = (event) => {
      form.classList.remove("over");
      input.files = event.dataTransfer.files;
      input.onchange();
    };
  });

  each("[data-rereads]", (select) => select.addEventListener("change", () => select.form.classList.add("changed")));

  each("[data-guarded]", (form) => {
    form.addEventListener("input", () => (form.dataset.guarded = "changed"));
    form.addEventListener("submit", () => (form.dataset.guarded = ""));
    each("[data-discards]", (link) => (link.onclick = () => void (form.dataset.guarded = "")));
    addEventListener("beforeunload", (event) => form.dataset.guarded && event.preventDefault());
  });

  each("[data-municipality]", (area) => {
    area.onclick = ({ target }) => {
      if (!target.dataset.code || !target.style.fill) return;
      const address = new URL(area.dataset.municipality, location);
      address.searchParams.set("code", target.dataset.code);
      location = address;
    };
  });

  each("[data-poll]", async (area) => {
    let isLeaving = false;
    addEventListener("beforeunload", () => (isLeaving = true));
    while (!isLeaving) {
      try {
        const reply = await fetch(area.dataset.poll);
        const progress = reply.ok ? await reply.json() : {};
        if (!progress.running) return isLeaving || location.reload();
        area.innerHTML = progress.html;
      } catch {
        if (!isLeaving) area.querySelector(".now span").textContent = area.dataset.stopped;
        await new Promise((resume) => setTimeout(resume, 2000));
      }
    }
  });

  const wanting = ["[aria-invalid]", "[data-new] :is(input:not([type=hidden]), select)", ".fault"];
  wanting.map((selector) => document.querySelector(selector)).find(Boolean)?.focus();
  each(".tabs [aria-current]", (tab) => (tab.parentNode.scrollLeft = tab.offsetLeft - 60));
}
