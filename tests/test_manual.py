"""The manual covers the study, the commands and the outputs; its examples and links hold."""

import importlib
import pkgutil
import re
import shlex
from itertools import chain

import pytest
from typer.main import get_command

from rsloss.app import study
from rsloss.app.cli import app
from rsloss.app.findings import Findings  # noqa: F401  Imports every stage.
from rsloss.app.study.setting_types import Section
from rsloss.published import StageResult
from tests.conftest import PROJECT

DOCS = PROJECT.resolve() / "docs"
README = DOCS.parent / "README.md"
PAGES = {page: page.read_text(encoding="utf-8") for page in (README, *sorted(DOCS.rglob("*.md")))}
COMMANDS = get_command(app)
KEYS_ELSEWHERE = {
    "AdjustersSection": ("study.md", "methods/adjusters.md"),
    "Addresses": ("downloads.md",),
    "FetchSection": ("downloads.md",),
    "ImagerySection": ("imagery.md",),
    "ThresholdsSection": ("imagery.md",),
}


def missing(names, *pages):
    """The names that start no code span, and no line of an example, in these pages."""
    text = "".join(PAGES[DOCS / page] for page in pages)
    return [n for n in sorted(names) if not re.search(rf"(?m)(`\[*(\w+\.)?|^){n}\b", text)]


def sections(page):
    """The text under each anchor, with its subsections. The empty anchor has the whole page."""
    text, found = PAGES[page], {}
    for heading in re.finditer(r"(?m)^(#+) (.*)", text):
        anchor = re.sub(r"[^\w -]", "", heading[2]).lower().replace(" ", "-")
        body = re.split(rf"(?m)^#{{1,{len(heading[1])}}} ", text[heading.end() :])[0]
        found.setdefault(anchor, body)
    return found | {"": text}


def flags(command):
    every = (flag for each in command.params for flag in (*each.opts, *each.secondary_opts))
    return {flag for flag in every if flag.startswith("--")}


def study_sections():
    modules = pkgutil.iter_modules(study.__path__, f"{study.__name__}.")
    names = (vars(importlib.import_module(module.name)).values() for module in modules)
    classes = {each for each in chain.from_iterable(names) if isinstance(each, type)}
    return sorted((each for each in classes if issubclass(each, Section)), key=repr)


@pytest.mark.parametrize("section", study_sections(), ids=lambda section: section.__name__)
def test_every_study_key_is_documented(section):
    fields = section.model_fields.items()
    keys = {field.alias or key for key, field in fields if not field.exclude}
    assert missing(keys, *KEYS_ELSEWHERE.get(section.__name__, ("study.md",))) == []


def test_the_keys_of_every_table_of_a_study_are_checked():
    names = {section.__name__ for section in study_sections()}
    assert {"Study", "ReserveSection", "CorridorSection", *KEYS_ELSEWHERE} <= names


def test_the_examples_of_the_study_s_page_make_one_valid_study(tmp_path):
    whole, treaties, _ = re.findall(r"(?s)```toml\n(.*?)```", PAGES[DOCS / "study.md"])
    (tmp_path / "study.toml").write_text(f"{whole}[simulation]\n{treaties}", encoding="utf-8")
    assert len(study.load_study(tmp_path / "study.toml").treaties) == 2


def test_every_table_is_documented():
    def tables(result):
        for name, hint in result.__annotations__.items():
            if mark := re.search(r"Published\(medium='table', name='(\w*)'", repr(hint)):
                yield f"{mark[1] or name}.csv"
        for kind in result.__subclasses__():
            yield from tables(kind) if kind.__module__.startswith("rsloss.") else ()

    files = set(tables(StageResult))
    assert len(files) > 40
    assert missing(files, "outputs.md") == []


def test_every_command_and_flag_is_documented():
    page = PAGES[DOCS / "study.md"]
    for name, command in COMMANDS.commands.items():
        assert f"`rsloss {name}" in page
        assert flags(command) <= set(re.findall(r"--[\w-]+", page))


def test_commands_in_examples_exist():
    blocks = re.findall(r"(?s)```sh\n(.*?)```", "".join(PAGES.values()))
    lines = re.findall(r"(?m)^rsloss .*", "".join(blocks))
    assert len(lines) > 4
    for line in lines:
        _, name, *words = shlex.split(line, comments=True)
        known = flags(COMMANDS.commands[name]) | flags(COMMANDS)
        assert {word for word in words if word.startswith("--")} <= known


@pytest.mark.parametrize("guide", ["adjusters", "pricing", "reinsurance"])
def test_the_guides_studies_are_valid(guide, tmp_path):
    (text,) = re.findall(r"(?s)```toml\n(.*?)```", PAGES[DOCS / "guides" / f"{guide}.md"])
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    assert study.load_study(tmp_path / "study.toml").study.simulated


def test_links_lead_somewhere():
    links = [
        (page.name, (page.parent / path).resolve() if path else page, anchor)
        for page, text in PAGES.items()
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text)
    ]
    assert len(links) > 30
    assert [link for link in links if not link[1].exists()] == []
    assert [link for link in links if link[2] and link[2] not in sections(link[1])] == []


def test_the_readme_leads_to_every_page():
    linked = re.findall(r"\]\((docs/[^)#]*\.md)", PAGES[README])
    assert {README.parent / path for path in linked} == PAGES.keys() - {README}


def test_each_figure_of_the_readme_stands_where_it_links_to():
    def figures(text):
        return set(re.findall(r"\d+(?:[.,/]\d+)*%?", re.sub(r"\]\(.*?\)", "", text)))

    headline = re.search(r"(?s)## Main limits(.*)## Manual", PAGES[README])[1]
    claims = [claim for claim in re.split(r"\n(?! )", headline) if figures(claim)]
    assert len(claims) > 5
    for claim in claims:
        links = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", claim)
        sources = "".join(sections(README.parent / path)[anchor] for path, anchor in links)
        assert figures(claim) - figures(sources) == set(), claim
