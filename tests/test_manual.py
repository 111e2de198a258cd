"""The manual covers the study, and its links hold."""

import re
from pathlib import Path

from pydantic import BaseModel

from rsloss.app.study import sections

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]


def test_every_study_key_is_documented():
    manual = "".join(
        (PROJECT / "docs" / name).read_text(encoding="utf-8") for name in ("study.md", "imagery.md")
    )
    models = [
        m for m in vars(sections).values() if isinstance(m, type) and issubclass(m, BaseModel)
    ]
    keys = {key for model in models for key in model.model_fields}
    assert len(keys) > 60
    assert [
        key for key in sorted(keys) if not re.search(rf"(`|^){key}\b", manual, re.MULTILINE)
    ] == []


def test_links_lead_somewhere():
    links = [
        (page.name, page.parent / target)
        for page in PAGES
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 30
    assert [link for link in links if not link[1].exists()] == []
