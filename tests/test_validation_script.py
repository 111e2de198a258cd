import importlib
import subprocess
import sys
from itertools import pairwise

import pytest

from tests.conftest import PROJECT


@pytest.mark.usefixtures("reference_data")
def test_the_script_prints_the_tables_of_the_soy_map_s_page():
    command = [sys.executable, "-X", "utf8", PROJECT / "scripts" / "validate.py", "soy_map"]
    printed = subprocess.check_output(command, encoding="utf-8")
    assert headers(printed) == headers(page("soy_map")) != []


def test_a_few_seasons_give_the_tables_of_the_forecast_s_page(reference_data, monkeypatch):
    monkeypatch.syspath_prepend(PROJECT / "scripts")
    topic = importlib.import_module("validation.forecast")
    monkeypatch.setattr(topic, "SEASONS", (2022, 2024))
    monkeypatch.setattr(topic, "ILLINOIS", (2015, 2015))
    alone = importlib.import_module("validation._weather_alone")
    monkeypatch.setattr(alone, "WEATHER_ALONE", [("MS soy", "MS", "soy", alone.SUMMER, 2022)])
    monkeypatch.setattr(alone, "DAILY_SEASONS", (2012, 2012))
    monkeypatch.setattr(alone, "POWER_SEASONS", (2014, 2014))
    assert headers(topic.figures(reference_data)) == headers(page("forecast")) != []


def page(topic):
    return (PROJECT / "docs" / "validation" / f"{topic}.md").read_text(encoding="utf-8")


def headers(markdown):
    return [line for line, rule in pairwise(markdown.splitlines()) if rule.startswith("| ---")]
