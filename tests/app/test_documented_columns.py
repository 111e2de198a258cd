"""The manual names every column that the demo writes."""

import re

import pandas as pd

from tests.conftest import PROJECT


def test_every_column_of_the_demo_s_tables_is_documented(demo):
    page = (PROJECT / "docs" / "outputs.md").read_text(encoding="utf-8")
    files = (demo.study.path.parent / "results").glob("*.csv")
    columns = {name.removesuffix("_se") for file in files for name in pd.read_csv(file, nrows=0)}
    assert len(columns) > 150
    assert sorted(columns - set(re.findall(r"`(\w+)`", page))) == []
