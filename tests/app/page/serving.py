"""The page on a loopback port of its own, and a browser that may reach nothing else."""

import shutil
import threading
from contextlib import contextmanager

import pytest
from waitress import wasyncore

from rsloss.app.page.server import open_page
from tests.app.test_report import QUIET

LAPTOP, PHONE = (1280, 720), (375, 740)


@contextmanager
def served(folder):
    """The page's address, with its token."""
    with open_page(folder, 0) as (address, server):
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        try:
            yield address
        finally:
            # No thread may pull the trigger once it is closed: the workers stop first, and the
            # lock keeps the loop from closing it before this pull.
            server.task_dispatcher.shutdown(timeout=2)
            with server.trigger.lock:
                server.trigger.thunks.append(lambda: wasyncore.close_all(server._map))
                server.trigger.pull_trigger()
            thread.join(10)


@contextmanager
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (found := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium on the path")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=found, args=QUIET)
        yield browser
        browser.close()


@contextmanager
def visiting(browser, address, screen="", *, locale="en-GB", size=LAPTOP, charts=False):
    """A tab. A script's error, or a request for any other address, fails the test."""
    faults, own = [], address.partition("?")[0]
    viewport = dict(zip(("width", "height"), size, strict=True))
    context = browser.new_context(viewport=viewport, locale=locale, reduced_motion="reduce")
    context.set_default_timeout(300_000)
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("console", lambda said: "Content Security" in said.text and faults.append(said.text))
    context.on("request", lambda r: r.url.startswith((own, "data:")) or faults.append(r.url))
    context.on("response", lambda reply: reply.status >= 500 and faults.append(reply.url))
    if not charts:  # Drawing them takes most of the browser's time.
        context.route(
            "**/plotly.js",
            lambda route: route.fulfill(
                body="Plotly = {react() {}}", content_type="text/javascript"
            ),
        )
    page = context.new_page()
    if screen:
        context.request.get(address, max_redirects=0)
    page.goto(own + screen if screen else address)
    try:
        yield page
    finally:
        context.close()
    assert faults == []


def settle(page):
    """Wait until any work has ended and its screen has loaded."""
    page.wait_for_selector("h1:not([data-state=running] h1)", state="attached")
    page.wait_for_load_state()


def press(page, name):
    """Use a button or a link by its words."""
    control = page.get_by_role("button", name=name, exact=True)
    with page.expect_navigation():
        control.or_(page.get_by_role("link", name=name, exact=True)).first.click()
    settle(page)


def bring(page, kind, *paths):
    with page.expect_navigation():
        page.locator(f"input[data-kind={kind}]").first.set_input_files(paths)
    settle(page)


def figure(page, key):
    return float(page.locator(f"[data-figure={key}]:visible").first.get_attribute("data-amount"))
