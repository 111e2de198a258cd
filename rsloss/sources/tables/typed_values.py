"""Single values as people type them: text, seasons and fractions."""

import contextlib
import re
import unicodedata

from rsloss.errors import InputError
from rsloss.speech import tr

_SEASON = re.compile(r"(?:safra|season)?\s*(\d{4}|\d{2})\s*[/\-–—_\\]\s*(\d{4}|\d{2})", re.I)
_FIRST_YEAR, _LAST_YEAR = 1930, 2099
_CENTURY_PIVOT = 60


def fold(text: object) -> str:
    """Lower-case words without accents or punctuation.

    >>> fold("  Pérola d'Oeste ")
    'perola d oeste'
    """
    plain = unicodedata.normalize("NFKD", str(text)).casefold()
    if not plain.isascii():
        plain = "".join(c for c in plain if unicodedata.category(c) not in ("Mn", "Cf"))
    return " ".join(re.findall(r"[^\W_]+", plain))


def header_key(header: object) -> str:
    """A header with case, accents and spacing removed, and its symbols spelt out.

    >>> header_key("Importância Segurada (R$)")
    'importanciaseguradabrl'
    """
    if isinstance(header, str) and header.isascii() and header.isalnum():
        return header.lower()
    return header_words(header).replace(" ", "")


def header_words(header: object) -> str:
    """The words of `header_key`, with a space between them."""
    text = cell_text(header).casefold()
    for symbol, word in (
        ("us$", "usd"),
        ("r$", "brl"),
        ("$", "usd"),
        ("%", "pct"),
        ("@/", "arrobas"),
    ):
        text = text.replace(symbol, f" {word} ")
    return fold(text)


def cell_text(cell: object) -> str:
    """A cell as text, without padding or the guards that keep spreadsheets from running it.

    >>> cell_text(4127700.0), cell_text("'=Toledo"), cell_text('="0708"')
    ('4127700', '=Toledo', '0708')
    """
    if type(cell) is str and cell.isascii() and cell.isalnum():
        return cell
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell).strip()
    if not text.isascii():
        with contextlib.suppress(UnicodeError):
            # UTF-8 that was once opened as Windows-1252 or Latin-1, and saved so.
            text = text.encode("latin-1" if max(text) <= "ÿ" else "cp1252").decode("utf-8")
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip("\ufeff\u200b ")
    if text.startswith(("'=", "'+", "'-", "'@")) or (text[:1] == "'" and text[1:2].isdigit()):
        return text[1:]
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text


def full_year(digits: str) -> int:
    """A year written with two digits or four."""
    year = int(digits)
    if len(digits) > 2:
        return year
    return year + (1900 if year >= _CENTURY_PIVOT else 2000)


def parse_season(value: object) -> int:
    """The harvest year of a season.

    >>> [parse_season(season) for season in ("2021/22", "21/22", "2021-2022", 2122, 2022)]
    [2022, 2022, 2022, 2022, 2022]
    """
    text = _season_text(value)
    if pair := _SEASON.fullmatch(text):
        year = _harvest_year(*pair.groups(), spans=(0, 1))
    elif re.fullmatch(r"\d{4}", text) and _FIRST_YEAR <= int(text) <= _LAST_YEAR:
        year = int(text)
    # A spreadsheet saves 0708 as 708.
    elif pair := re.fullmatch(r"(\d{4}|\d{2})(\d{2})", text.zfill(4) if len(text) == 3 else text):
        year = _harvest_year(*pair.groups(), spans=(1,))
    else:
        year = None
    if year is None or not _FIRST_YEAR <= year <= _LAST_YEAR:
        raise InputError(
            tr('"{text}" is not a season. Write it as 2021/22 or 2022.', text=text[:60])
        )
    return year


def is_bare_year(value: object) -> bool:
    """Whether a season is written as one year, such as 2021, and not as two, such as 20/21."""
    return _season_text(value) == str(parse_season(value))


def _season_text(value: object) -> str:
    text = re.sub(r"^(safra|season)\s*|[.,]0{1,2}$", "", cell_text(value), flags=re.I)
    if re.fullmatch(r"[12][., \u202f]\d{3}", text):
        text = text[0] + text[2:]
    return text


def _harvest_year(first: str, second: str, *, spans: tuple[int, ...]) -> int | None:
    sown = full_year(first)
    return next((sown + n for n in spans if str(sown + n).endswith(second)), None)


def season_label(season: int) -> str:
    """The usual name of the season harvested in a year.

    >>> season_label(2000)
    '1999/00'
    """
    return f"{season - 1}/{season % 100:02d}"


def parse_fraction(value: object) -> float:
    """A share from 0 to 1. A number above 1 is a percentage.

    >>> [parse_fraction(share) for share in (70, "70%", "0,7", 0.7, "0.5%")]
    [0.7, 0.7, 0.7, 0.7, 0.005]
    """
    text = cell_text(value)
    match = re.fullmatch(r"((?:\d+[.,]?\d*|[.,]\d+)(?:e-\d+)?)\s*(%?)", text)
    if match is None or (number := float(match[1].replace(",", "."))) > 100:
        raise InputError(tr('"{text}" is not a share. Write it as 0.7 or 70%.', text=text[:60]))
    return round(number / 100, 14) if match[2] or number > 1 else number
