"""The language that errors, progress and help are in, and the catalogue that all texts share."""

import io
import locale
import os
import re
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from importlib.resources import files
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from rsloss.notices import Wording

T = TypeVar("T")
LANGUAGES = ("en", "pt")
SWAP_MARKS = str.maketrans(",.", ".,")
_STATED = re.compile(r"""(?m)(?:^|[\s{,.])language\s*=\s*["'](en|pt)["']""")


class Choice(NamedTuple):
    """A language that the user `insisted` on outranks a study's."""

    code: str = "en"
    insisted: bool = False


# Each thread has its own, so two studies or two requests can speak two languages at once.
_choice = ContextVar("language", default=Choice())  # noqa: B039 (a Choice cannot change)


@cache
def catalogue(code: str) -> dict[str, str]:
    """Translations keyed by their English template, from the language's gettext files."""
    if code == "en":
        return {}
    from babel.messages.pofile import read_po

    pages = sorted(files("rsloss").joinpath("locale", code).iterdir(), key=str)
    return {
        str(message.id): str(message.string)
        for page in pages
        if page.name.endswith(".po")
        for message in read_po(io.BytesIO(page.read_bytes()))
        if message.id and message.string
    }


class _Message(Wording):
    """Only amounts with thousands change their marks: other numbers may be there to be typed."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if hasattr(value, "template"):  # A notice, or a refusal from `portfolio`.
            return tr(value.template, **value.values)
        text = super().format_field(value, format_spec)
        is_amount = isinstance(value, Real) and re.fullmatch(r",.*|\.\d%", format_spec)
        return text.translate(SWAP_MARKS) if is_amount and spoken().code == "pt" else text


def tr(template: str, /, **values: Any) -> str:
    """An English template with its values, in the language now spoken.

    >>> with speaking("pt"):
    ...     tr("Error: {error}", error="…")
    'Erro: …'
    """
    return _Message().format(catalogue(spoken().code).get(template, template), **values)


def spoken() -> Choice:
    return _choice.get()


@contextmanager
def speaking(code: str | None, *, insisted: bool = False) -> Iterator[None]:
    """Speak a language in this thread. None, or an earlier insistence, changes nothing."""
    before = spoken()
    token = _choice.set(Choice(code, insisted) if code and not before.insisted else before)
    try:
        yield
    finally:
        _choice.reset(token)


def thread_pool(threads: int) -> ThreadPoolExecutor:
    """Threads that speak the caller's language. Any other new thread speaks English."""
    return ThreadPoolExecutor(threads, initializer=_choice.set, initargs=(spoken(),))


def in_this_language(function: Callable[..., T]) -> Callable[..., T]:
    """The function, speaking the caller's language in whichever thread or process it runs."""
    return partial(_call_speaking, spoken().code, function)


def _call_speaking(code: str, function: Callable[..., T], *args: Any) -> T:
    with speaking(code):
        return function(*args)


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
    if spoken().code == "en":
        return english
    return causes.get(type(error)) or tr("system error {code}", code=error.errno or english)
