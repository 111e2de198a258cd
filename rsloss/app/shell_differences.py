"""What Windows leaves to a program: expanding wildcards, and writing to a legacy code page."""

import codecs
import glob
import io
import re
import sys
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

_PLAINER = {
    **dict.fromkeys("−–—‑─━╸╺", "-"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    **{"≥": ">=", "≤": "<=", "≈": "~", "→": "->", "×": "x", "±": "+/-", "·": ".", "÷": "/"},
}


def expand_wildcards(line: Sequence[str], repeatable: Collection[str] = ()) -> list[str]:
    """The command line with `*`, `?` and `~` expanded, whether or not a shell has done so.

    Each of the files after an option in `repeatable` is given that option.
    """
    expanded, option = [], None
    for before, word in zip(["", *line], line, strict=False):
        flag, equals, value = word.partition("=")
        if flag in repeatable:
            option = flag
            expanded += (
                [each for name in _matches(value) for each in (flag, name)] if equals else []
            )
            continue
        names = list(_matches(word))
        if option and (before == option or all(map(_is_file, names))):
            expanded += [each for name in names for each in (option, name)]
            continue
        option = None
        # Another option takes one value, and the rest would pass for arguments.
        expanded += [word] if before.startswith("--") and names[1:] else names
    return [*expanded, line[-1]] if line and line[-1] in repeatable else expanded


def _matches(word: str) -> Iterator[str]:
    if word.startswith(("~/", "~\\")):
        word = str(Path.home() / word[2:])
    found = []
    if re.search(r"[*?]", word) and not word.startswith("-") and not _is_file(word):
        found = sorted(glob.glob(word.replace("[", "[[]"), recursive=True))  # noqa: PTH207
    # Excel keeps a hidden ~$ file beside each workbook that is open.
    yield from [name for name in found if not Path(name).name.startswith("~$")] or [word]


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except OSError:
        return False


def write_in_any_code_page() -> None:
    """Redirected output on Windows lacks signs such as the minus, so plainer ones stand in."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="rsloss.plainer")


def _plainer(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(sign: str) -> str:
    """
    >>> [_in_ascii(sign) for sign in "−ã²σ…"]
    ['-', 'a', '2', 'sigma', '...']
    """
    if (name := unicodedata.name(sign, "")).startswith("GREEK"):
        return name.split()[-1].lower()
    bare = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
    return _PLAINER.get(sign) or bare or sign.encode("ascii", "backslashreplace").decode()


codecs.register_error("rsloss.plainer", _plainer)
