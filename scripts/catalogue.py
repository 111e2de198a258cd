"""Bring the Portuguese catalogue up to date with the source.

    python scripts/catalogue.py AREA [PATH ...]

The untranslated sentences of the files and folders at PATH are added to rsloss/locale/pt/AREA.po,
each with an empty `msgstr` to fill in. Sentences that the source no longer has leave every file.
"""

import ast
import io
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import typer.main
from babel.messages import Catalog
from babel.messages.pofile import read_po, write_po
from jinja2 import Environment, nodes

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "rsloss" / "locale" / "pt"
MARKERS = {"Notice", "phrase", "t", "c.t", "g.t", "self.t", "tr", "Refusal"}
HEADER = 'msgid ""\nmsgstr ""\n"Language: pt_BR\\n"\n"Content-Type: text/plain; charset=utf-8\\n"\n'


def marked_calls() -> Iterator[tuple[Path, ast.Call]]:
    """Every call that marks or translates text. Babel's extractor cannot tell `c.t` from `x.t`."""
    for path in sorted([*ROOT.glob("rsloss/**/*.py"), *ROOT.glob("portfolio/**/*.py")]):
        markers = MARKERS | {"self"} if path.name == "language.py" else MARKERS
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in markers:
                yield path, node
    for path in sorted(ROOT.glob("rsloss/**/templates/*.html")):
        yield from ((path, call) for call in template_calls(path))


def template_calls(path: Path) -> Iterator[ast.Call]:
    """A Jinja template's calls of `t`, as Python's, with the names but not the values given."""
    for call in Environment().parse(path.read_text(encoding="utf-8")).find_all(nodes.Call):
        if isinstance(call.node, nodes.Name) and call.node.name == "t":
            text = ast.Constant(getattr(call.args[0], "value", None))
            named = [ast.keyword(each.key, ast.Constant(None)) for each in call.kwargs]
            yield ast.Call(ast.Name("t"), [text], named)


def literal(call: ast.Call) -> str | None:
    first = call.args[0] if call.args else None
    return first.value if isinstance(first, ast.Constant) and isinstance(first.value, str) else None


def help_templates() -> Iterator[tuple[Path, str]]:
    from rsloss.app.cli import app
    from rsloss.app.spoken_commands import help_texts

    for owner, key in help_texts(typer.main.get_command(app)):
        yield ROOT / "rsloss" / "app" / "cli.py", getattr(owner, key)


def read_page(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        messages = read_po(file, abort_invalid=True)
    return {str(message.id): str(message.string) for message in messages if message.id}


def page_text(translations: Mapping[str, str]) -> str:
    """Sorted and unwrapped, so that a search finds a sentence and two changes seldom collide."""
    page, written = Catalog(), io.BytesIO()
    for english in sorted(translations):
        page.add(english, translations[english]).flags.clear()
    write_po(written, page, width=0, omit_header=True)
    return f"{HEADER}\n{written.getvalue().decode().rstrip()}\n"


def update(area: str, paths: list[Path]) -> None:
    used = [(path, text) for path, call in marked_calls() if (text := literal(call))]
    used += help_templates()
    templates = {text for _, text in used}
    pages = {path: read_page(path) for path in sorted(FOLDER.glob("*.po"))}
    known = {text for page in pages.values() for text in page}
    added = {
        text: ""
        for path, text in used
        if text not in known and any(map(path.is_relative_to, paths))
    }
    pages.setdefault(FOLDER / f"{area}.po", {}).update(added)
    for path, page in pages.items():
        kept = {text: said for text, said in page.items() if text in templates}
        if kept:
            path.write_text(page_text(kept), encoding="utf-8", newline="\n")
        else:
            path.unlink(missing_ok=True)
        for text in page.keys() - kept.keys():
            print(f"Removed from {path.name}: {text}\n  {page[text]}")
    print(f"{len(added)} to translate in {area}.po")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    update(sys.argv[1], [Path(name).resolve() for name in sys.argv[2:]])
