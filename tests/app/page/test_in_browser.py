"""The page in Chromium, as a desk uses it. Its figures are held against those of the command."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import contextmanager

import pandas as pd
import pytest

from rsloss.app.outputs.csv_files import read_output
from rsloss.app.page.study_edits import edited
from rsloss.app.page.valuations import valuations
from rsloss.app.page.workspace import DEMO, Workspace
from rsloss.app.pipeline import run_study
from tests.app.page.desk_world import desk_world
from tests.app.page.serving import PHONE, bring, chromium, figure, press, served, settle, visiting
from tests.sources.downloads.loopback import Reply, Request
from tests.sources.downloads.services import isolated
from tests.sources.downloads.world import small_world

HEADLINE = ("reserve", "expected_ultimate", "paid", "outstanding", "ibnr")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def headline(page):
    return {key: figure(page, key) for key in HEADLINE}


def by_command(folder, out):
    """What `rsloss run` gives for the study as it stands."""
    run_study(folder / "study.toml", out)
    return read_output(out / "reserve_total.csv").iloc[0][list(HEADLINE)].to_dict()


def movement_in(html):
    """The labels of the summary's waterfall charts, of the page or of a report."""
    data = json.loads(html.partition('id="data" type="application/json">')[2].split("</script")[0])
    blocks = (block for name, block in data["blocks"].items() if name.startswith("summary"))
    charts = (block for block in blocks if block and "traces" in block)
    return [t["text"] for chart in charts for t in chart["traces"] if t.get("type") == "waterfall"]


def movements(page, out):
    return movement_in(page.content()), movement_in((out / "report.html").read_text("utf-8"))


def test_the_desk_s_files_from_an_empty_folder_to_a_reserve_and_its_movement(
    browser, reference_data, tmp_path, monkeypatch
):
    desk, folder = reference_data / "claims" / "season_2021_22", tmp_path / "desk"
    monkeypatch.setenv("RSLOSS_TODAY", "2022-03-01")
    with (
        served(folder) as address,
        isolated(desk_world(reference_data), monkeypatch) as services,
        visiting(browser, address) as page,
    ):
        bring(page, "exposure", desk / "bordero.xlsx")
        assert "R$\xa0614,938,136.59" in page.locator("[data-total=sum_insured]").inner_text()
        assert "Produtor 0" not in page.content() and page.locator(".question").count() == 0
        page.get_by_label("PR", exact=True).uncheck()  # One state of the two keeps this quick.
        press(page, "Use this file")

        press(page, "Settings")
        page.get_by_text("More options").click()
        page.get_by_label("Coverage levels").fill("70")
        page.get_by_label("Seasons to simulate").fill("1,000")
        for field in page.get_by_label("Resamples").all():
            field.fill("0")
        press(page, "Save")

        services.power.answer = lambda _: Reply(status=403)
        press(page, "Files and data")
        press(page, "Get the public data")
        states = page.locator("[data-input] .badge").all_inner_texts()
        assert states == ["Ready", "Ready", "Download failed"]
        bring(page, "weather", reference_data / "weather" / "monthly" / "ms.csv.gz")
        press(page, "Use this file")
        services.forget_requests()

        for day in ("2022-01-31", "2022-02-28"):
            press(page, "Files and data")
            bring(page, "claims_to_date", desk / f"sinistros_{day}.xlsx")
            assert page.get_by_label("Valuation date").input_value() == day
            press(page, "Use this file")
        # A valuation is an output folder, so the command can carry on from January's.
        shutil.copytree(folder / "valuations" / "0001", tmp_path / "out")
        assert headline(page) == pytest.approx(by_command(folder, tmp_path / "out"), rel=1e-9)
        ours, theirs = movements(page, tmp_path / "out")
        assert ours == theirs != []
        assert not any(server.requests for server in services.servers)

        press(page, "Places and policies")
        page.locator("[data-grid=places] td a").first.click()
        page.locator("[data-grid=policies] td a").first.click()
        number = page.locator("h1").inner_text().split()[-1]
        assert number in page.url and "kg/ha" in page.locator(".why").first.inner_text()


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    """The demo, opened from the empty page and then given its next register."""
    root, seen = tmp_path_factory.mktemp("empty"), {}
    folder, out = root / DEMO, tmp_path_factory.mktemp("command")
    with served(root) as address:
        with visiting(browser, address) as page:
            press(page, "Open the demo")
            seen["first"] = headline(page)
            shutil.copytree(folder / "valuations" / "0001", out, dirs_exist_ok=True)
            press(page, "What if")
            press(page, "Add a scenario")
            press(page, "Save")
            press(page, "Reinsurance")
            page.get_by_text("Change the treaties and structures").click()
            press(page, "Add a structure")
            press(page, "Save")
            press(page, "Files and data")
            bring(page, "claims_to_date", folder / "inputs" / "claims_2022-02-28.xlsx")
            press(page, "Use this file")
            seen["second"] = headline(page), by_command(folder, out)
            seen["movement"] = movements(page, out)
        yield address, folder, out, seen


@contextmanager
def in_demo(browser, demo, **options):
    with visiting(browser, demo[0], "demo/overview", **options) as page:
        yield page


def test_the_demo_s_next_valuation_and_its_movement_are_the_command_s(browser, demo):
    *_, seen = demo
    assert seen["second"][0] == pytest.approx(seen["second"][1], rel=1e-9)
    assert seen["movement"][0] == seen["movement"][1] != []
    with in_demo(browser, demo, charts=True) as page:
        assert page.locator(".waterfalllayer .point").count() > 2
        assert page.locator(".top .stamp").inner_text() == "Simulated data"
        for screen, name in (("What if", "Yields a tenth lower"), ("Reinsurance", "Alternative")):
            press(page, screen)
            assert name in page.locator(".block.table:visible").first.text_content()
        press(page, "Valuations")
        press(page, "Nº 1, at 31 Jan 2022")
        assert headline(page) == seen["first"] != seen["second"][0]
        press(page, "Places and policies")
        assert "This is an earlier valuation" in page.locator(".strip").inner_text()


def test_the_map_and_the_keyboard_lead_to_a_place_and_a_claim(browser, demo):
    places = read_output(demo[2] / "reserve.csv").nlargest(1, "expected_ultimate").iloc[0]
    with in_demo(browser, demo) as page:
        with page.expect_navigation():
            page.locator(f".mapped [data-code='{places['ibge_code']}']").click()
        assert figure(page, "expected_ultimate") == pytest.approx(places["expected_ultimate"])
        page.keyboard.press("Tab")
        assert page.locator(":focus").inner_text() == "Skip to the content"
        page.keyboard.press("/")
        page.keyboard.type("s-0002")
        with page.expect_navigation():
            page.keyboard.press("Enter")
        assert "S-0002" in page.locator("[data-grid=claims]").inner_text()
        for text in ("%", "' OR 1=1 --", "<b>x</b>"):
            page.get_by_role("searchbox").fill(text)
            with page.expect_navigation():
                page.keyboard.press("Enter")
            assert page.locator("h1").inner_text() == f"Search: {text}"
            assert page.locator("main table").count() == 0


def test_a_policy_of_each_status_and_product_shows_its_own_figure(browser, demo):
    policies = read_output(demo[2] / "policy_reserves.csv").drop_duplicates(["status", "product"])
    assert len(policies) > 6
    with in_demo(browser, demo) as page:
        for row in policies.itertuples():
            html = page.request.get(page.url.replace("overview", f"policy?number={row.policy_id}"))
            shown = re.search(r'"expected_ultimate" data-amount="(.*?)"', html.text())[1]
            assert float(shown) == pytest.approx(row.expected_ultimate)
            assert ("kg/ha." in html.text()) == (row.product != "Granizo")


def test_downloads_are_the_run_s_own_files_and_no_others(browser, demo):
    kept = demo[1] / "valuations" / "0002"
    with in_demo(browser, demo) as page:
        press(page, "Downloads")
        for tile, name in (("Report", "report.html"), ("Workbook", "results.xlsx")):
            with page.expect_download() as download:
                page.locator(".tile", has_text=tile).click()
            assert download.value.path().read_bytes() == (kept / name).read_bytes()
            assert download.value.suggested_filename == f"2022-02-28-simulated-{name}"
        with page.expect_download() as download:
            page.get_by_label("Download: Adjuster 1", exact=True).click()
        visits = read_output(demo[2] / "dispatch.csv").query("adjuster == 1")
        listed = pd.read_excel(download.value.path(), engine="calamine")
        assert listed.isin(list(visits["claim_id"])).any(axis=1).sum() == len(visits) > 0
        assert listed.iloc[-1].isin([visits["claim_id"].iloc[-1]]).any()
        for name in ("views.sqlite", "..%2F..%2Finputs%2Fbook.xlsx"):
            assert page.request.get(page.url.removesuffix("s") + f"/{name}").status == 404


def test_every_screen_fits_a_phone_in_portuguese_and_labels_its_fields(browser, demo):
    with in_demo(browser, demo, locale="pt-BR", size=PHONE) as page:
        screens = page.locator("#screens > a").evaluate_all("links => links.map(a => a.href)")
        assert len(screens) == 12
        for screen in screens:
            page.goto(screen)
            assert page.evaluate("document.documentElement.scrollWidth") == PHONE[0], screen
            assert page.locator("html").get_attribute("lang") == "pt-BR"
            fields = page.locator("input:not([type=hidden]), select")
            assert fields.evaluate_all("all => all.every(f => f.labels.length || f.ariaLabel)")


def test_two_tabs_cannot_overwrite_each_other_unseen(browser, by_hand, address):
    with visiting(browser, address) as first:
        press(first, "Reinsurance")
        second = first.context.new_page()
        second.goto(first.url)
        for page, share in ((first, "45"), (second, "55")):
            page.get_by_label("Share ceded").fill(share)
            press(page, "Save")
        assert "changed elsewhere" in second.get_by_role("alert").inner_text()
        assert second.get_by_label("Share ceded").input_value() == "55"
        assert tomllib.loads(by_hand.read_text())["reinsurance"][0]["share"] == 0.45
        second.get_by_label("Attachment").fill("-20")
        press(second, "Save")
        assert second.locator("[aria-invalid]").input_value() == "-20"
        second.get_by_label("Attachment").fill("120")
        press(second, "Save")
    assert tomllib.loads(by_hand.read_text())["reinsurance"][0]["share"] == 0.55
    assert by_hand.read_text().startswith("# Simulated data: every place")


def test_a_wrong_file_then_a_question_that_next_week_s_file_does_not_raise(
    browser, tmp_path, folder, monkeypatch
):
    head = "Apólice;Código IBGE;Cultura;Safra;Produto;Teto\n"
    (tmp_path / "photo.xlsx").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    for week, amount in ((1, "1000,50"), (2, "2000,50")):
        row = f"1;4127700;Soja;2021/22;<i>Agro</i> Max;{amount}"
        (tmp_path / f"week {week}.csv").write_text(head + row, encoding="utf-8")
    world = small_world()
    with (
        served(folder) as address,
        isolated(world, monkeypatch) as services,
        visiting(browser, address) as page,
    ):
        bring(page, "exposure", tmp_path / "photo.xlsx")
        assert page.get_by_role("alert").inner_text().startswith("photo.xlsx")
        assert not (folder / "study.toml").exists()

        bring(page, "exposure", tmp_path / "week 1.csv")
        page.get_by_label('Read "Teto" as: Sum insured').check()
        press(page, "Answer")
        press(page, "Use this file")
        assert 'Choose what "<i>Agro</i> Max" pays for' in page.get_by_role("alert").inner_text()
        page.get_by_label("What it pays for").select_option("named_perils")
        page.get_by_label("Expected loss ratio").fill("60")
        press(page, "Use this file")

        bring(page, "exposure", tmp_path / "week 2.csv")
        assert page.get_by_text("Question", exact=True).count() == 0
        assert "2,000.50" in page.locator("[data-total=sum_insured]").inner_text()
        press(page, "Use this file")
        study = tomllib.loads((folder / "study.toml").read_text(encoding="utf-8"))
        assert study["layout"]["exposure"] == {"columns": {"sum_insured": "Teto"}}
        product = {"wording": "named_perils", "expected_loss_ratio": 0.6}
        assert study["products"] == {"<i>Agro</i> Max": product}

        ibge = services.ibge.answer
        services.power.answer = lambda _: Reply(status=403)
        services.ibge.answer = lambda r: Reply(status=403) if "malhas" in r.path else ibge(r)
        press(page, "Get the public data")
        boundaries = page.locator("[data-input=municipalities]")
        for link in boundaries.locator(".by-hand a").all_inner_texts():
            assert link.startswith(services.ibge.url)
            (tmp_path / "saved.json").write_bytes(ibge(Request(link, None, b"")).body)
            with page.expect_navigation():
                field = boundaries.get_by_label("Bring that file").first
                field.set_input_files(tmp_path / "saved.json")
            settle(page)
        assert boundaries.locator(".badge").inner_text() == "Ready"


@contextmanager
def command(folder):
    """`rsloss serve` itself, which ends as in a power cut."""
    line = [sys.executable, "-m", "rsloss", "serve", folder, "--port", "0", "--no-browser"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()
            # The worker shares the pipe, which closes only when it has ended too.
            assert process.stdout.read() == ""


def test_a_reload_a_cancel_and_a_restart_lose_no_valuation(browser, demo, folder):
    shutil.copytree(demo[1], folder)
    slow = {("simulation", "seasons"): 10**7, ("rating", "resamples"): 10**4}
    (folder / "study.toml").write_text(edited((folder / "study.toml").read_text(), slow))

    def start(page, name):
        page.get_by_role("button", name=name).click()
        page.wait_for_selector("[data-state=running]")

    with command(folder) as address, visiting(browser, address) as page:
        press(page, "Files and data")
        start(page, "Run the valuation")
        page.reload()
        page.locator(".log li").first.wait_for()
        other = page.context.new_page()
        other.goto(address)
        assert headline(other) == demo[3]["second"][0]
        assert "Work is under way" in other.locator(".strip").inner_text()
        press(page, "Cancel")
        assert page.locator("h1").inner_text() == "You cancelled the work"
        start(page, "Try again")
    with served(folder) as again, visiting(browser, again) as page:
        assert headline(page) == demo[3]["second"][0]
        press(page, "See why")
        assert page.locator("h1").inner_text() == "The page was stopped in mid-work"
    assert [each.number for each in valuations(Workspace(folder))] == [1, 2]
