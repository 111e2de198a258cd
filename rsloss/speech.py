"""The language that errors, progress and help are in, and the catalogue that all texts share."""

import json
import locale
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from rsloss.notices import Wording

LANGUAGES = ("en", "pt")
SWAP_MARKS = str.maketrans(",.", ".,")
_STATED = re.compile(r"""(?m)(?:^|[\s{,.])language\s*=\s*["'](en|pt)["']""")


class Choice(NamedTuple):
    """A language that the user `insisted` on outranks a study's."""

    code: str = "en"
    insisted: bool = False


# One for the process rather than a context variable, so that worker threads speak it too.
_choice = Choice()


@cache
def catalogue(code: str) -> dict[str, str]:
    """Translations keyed by their English template."""
    if code == "en":
        return {}
    pages = files("rsloss").joinpath("locale", code).iterdir()
    return {text: said for page in pages for text, said in json.loads(page.read_bytes()).items()}


class _Message(Wording):
    """Only amounts with thousands change their marks: other numbers may be there to be typed."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if hasattr(value, "template"):  # A notice, or a refusal from `portfolio`.
            return tr(value.template, **value.values)
        text = super().format_field(value, format_spec)
        is_amount = isinstance(value, Real) and re.fullmatch(r",.*|\.\d%", format_spec)
        return text.translate(SWAP_MARKS) if is_amount and _choice.code == "pt" else text


def tr(template: str, /, **values: Any) -> str:
    """An English template with its values, in the language now spoken.

    >>> with speaking("pt"):
    ...     tr("Error: {error}", error="…")
    'Erro: …'
    """
    return _Message().format(catalogue(_choice.code).get(template, template), **values)


def spoken() -> Choice:
    return _choice


@contextmanager
def speaking(code: str | None, *, insisted: bool = False) -> Iterator[None]:
    """Speak a language for a while. None, or an earlier insistence, leaves things as they are."""
    global _choice
    before = _choice
    if code and not before.insisted:
        _choice = Choice(code, insisted)
    try:
        yield
    finally:
        _choice = before


def study_language(path: str | Path) -> str | None:
    """The language that a study states, found without parsing so that its faults can be in it."""
    try:
        with Path(path).open("rb") as file:
            text = file.read(100_000).replace(b"\0", b"").decode("latin-1")
    except (OSError, ValueError):
        return None
    found = _STATED.search(re.sub("#.*", "", text))
    return found[1] if found else None


def system_language() -> str:
    """By the usual variables in their usual order or, on Windows, the user's display language."""
    names = [os.environ.get(key) for key in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")]
    if sys.platform == "win32":
        import ctypes

        names.append(locale.windows_locale.get(ctypes.windll.kernel32.GetUserDefaultUILanguage()))
    return "pt" if next(filter(None, names), "").lower().startswith("pt") else "en"


def cause_of(error: OSError) -> str:
    """What the operating system refused, which it words only in English."""
    causes = {
        FileNotFoundError: tr("no such file or folder"),
        PermissionError: tr("permission denied"),
        IsADirectoryError: tr("it is a folder"),
        NotADirectoryError: tr("part of the path is not a folder"),
    }
    english = error.strerror or str(error)
    if _choice.code == "en":
        return english
    return causes.get(type(error)) or tr("system error {code}", code=error.errno or english)
