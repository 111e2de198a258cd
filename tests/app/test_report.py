"""The report, in a real browser."""

import shutil
from contextlib import contextmanager

import pandas as pd
import pytest

from rsloss.app.pipeline import backtest_study, run_study
from tests.app.conftest import LOSSES, NDVI, RATING, SIMULATION

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
]
REAL_STUDIES = [
    "parana_coarse_2014_15",
    "parana_maize_pooling",
    "parana_soy_book",
    "published_2008_09",
    "sinop_2013_14",
    "west_parana_2008_09",
    "west_parana_2021_22",
]


@pytest.fixture(scope="module")
def opened():
    """Opens a report; any console error or request for another address fails the test."""
    playwright = pytest.importorskip("playwright.sync_api")
    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if found is None:
        pytest.skip("no Chromium on the path")

    @contextmanager
    def open_report(results, width=1366):
        faults, address = [], results.report.resolve().as_uri()
        context = browser.new_context(viewport={"width": width, "height": 768}, offline=True)
        context.set_default_timeout(120_000)
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "request",
            lambda request: (
                request.url.startswith((address, "data:")) or faults.append(request.url)
            ),
        )
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        yield page
        context.close()
        assert faults == []

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=found, args=QUIET)
        yield open_report
        browser.close()


def shown(page, selector):
    return page.locator(f".block:not([hidden]) {selector}")


def table(page, name):
    rows = shown(page, f"[data-table={name}] tbody tr")
    return rows.evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def in_figures(text):
    number, _, word = (
        text.replace("−", "-").replace("US$\xa0", "").replace("R$\xa0", "").partition("\xa0")
    )
    return float(number.replace(",", "")) * {"": 1, "million": 1e6, "billion": 1e9}[word]


def assert_follows_the_csvs(page, results, level):
    def rows(name):
        return pd.read_csv(results.folder / f"{name}.csv").query(
            "coverage == @level", local_dict={"level": level}
        )

    page.select_option("#coverage", str(level))
    if "net_results" in results:
        for key in ("premium", "indemnity"):
            headline = in_figures(shown(page, f"[data-figure={key}] b").text_content())
            assert headline == pytest.approx(rows("net_results")[key].sum(), rel=0.005)
    if "history" in results and "net_results" not in results:
        var = rows("risk").query("model == 'heavy_tail'")["var_99"].item()
        assert in_figures(shown(page, "[data-figure=var_99] b").text_content()) == pytest.approx(
            var, rel=0.005
        )
    name, column, text = (
        ("loss_shares", "loss_share", "Crop area in loss")
        if "loss_shares" in results
        else ("rates", "rate", "Pure rate")
    )
    if "places" in results.details:
        place = rows(name).nlargest(1, column).iloc[0]
        path = shown(page, f"path[data-code='{place['ibge_code']}']").first
        path.scroll_into_view_if_needed()
        path.dispatch_event("pointermove", {"clientX": 100, "clientY": 100})
        title, first_line = page.text_content("#tip").splitlines()[:2]
        assert title == place["municipality"]
        assert float(first_line.removeprefix(f"{text}: ").rstrip("%")) == pytest.approx(
            100 * place[column], abs=0.051
        )


def assert_every_chart_is_drawn_and_explained(page):
    charts = page.locator(".block.chart:not([hidden])")
    assert shown(page, ".plot:has(.trace)").count() == charts.count() > 0
    assert shown(page, ".plot + .reading").count() == charts.count()
    assert (
        shown(page, ".plot .xtitle").count()
        == shown(page, ".plot .ytitle").count()
        == charts.count()
    )


@pytest.mark.xdist_group("demo")
def test_the_demo_s_report_follows_the_selector_the_mouse_and_the_keyboard(opened, demo):
    with opened(demo) as page:
        assert_every_chart_is_drawn_and_explained(page)
        for level in (0.5, 0.8):
            assert_follows_the_csvs(page, demo, level)
        place = demo["loss_shares"].iloc[0]
        path = shown(page, f"path[data-code='{place['ibge_code']}']").first
        path.scroll_into_view_if_needed()
        page.wait_for_timeout(300)
        path.hover()
        assert page.is_visible("#tip") and place["municipality"] in page.text_content("#tip")

        book = pd.read_csv(demo.folder / "net_results.csv").query("coverage == 0.8")
        shown(page, "[data-table=net_results] th").get_by_text("Net result").click()
        assert [row[0] for row in table(page, "net_results")] == book.sort_values("net_result")[
            "municipality"
        ].tolist()
        page.locator(".block:not([hidden]):has([data-table=net_results]) input").fill("varzea")
        assert (
            len(table(page, "net_results"))
            == book["municipality"].str.startswith("Várzea").sum()
            > 0
        )

        page.locator("#rates select").first.select_option(place["municipality"])
        drawn = page.locator("#rates .chart:has(select) .plot").first.evaluate(
            "plot => plot.data[0].y"
        )
        yields = pd.read_csv(demo.study.path.parent / "inputs" / "yields.csv")
        assert (
            drawn == yields.loc[yields["ibge_code"] == place["ibge_code"], "yield_kg_ha"].tolist()
        )


@pytest.mark.xdist_group("real")
@pytest.mark.parametrize("name", REAL_STUDIES)
def test_each_real_study_s_report_opens_and_follows_its_csvs(opened, real_study, name):
    results = real_study(name)
    with opened(results) as page:
        assert_every_chart_is_drawn_and_explained(page)
        sections = set(page.locator("section").evaluate_all("all => all.map(one => one.id)"))
        assert ("risk" in sections, "losses" in sections) == (
            "history" in results,
            "loss_shares" in results,
        )
        if name != "parana_maize_pooling":
            assert_follows_the_csvs(page, results, results.study.contract.coverage[0])


@pytest.mark.parametrize("command", [run_study, backtest_study])
def test_names_stay_text_in_a_portuguese_report_on_a_phone(opened, small, tmp_path, command):
    hostile = "</script><img src=x onerror=alert(1)><b>{x}"
    places = tmp_path / "places.geojson"
    places.write_text(
        places.read_text().replace('"Place 1"', f'"{hostile}"').replace('"Place 2"', '"=1+1"')
    )
    sections = f"farm_spread = 0.2\n{LOSSES}{RATING}{SIMULATION}[adjusters]\nbases = [9900010]"
    results = command(small(sections, inputs=NDVI, study='language = "pt"'), tmp_path / "out")
    with opened(results, width=390) as page:
        assert page.locator("main img, main td b").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert "Premissas" in page.text_content("nav")
        ticks = shown(page, ".ytick text").all_text_contents()
        assert any(tick.endswith("%") for tick in ticks)
        assert not [tick for tick in ticks if tick.endswith("%") and "." in tick]
        if command is run_study:
            insured = {row[0]: row[1] for row in table(page, "net_results")}
            assert (insured[hostile], insured["=1+1"]) == ("1.000.000", "2.000.000")
