"""The crops, and the names that files give them."""

import re

from rsloss.errors import InputError
from rsloss.sources.tables.typed_values import fold

CROPS = ("soy", "maize", "maize_first", "maize_second")
MAIZE_CROPS = ("maize_first", "maize_second")
BAG_KG = 60.0

_SOY = r"(soja|soy|soya|soy ?beans?)(em ?grao|grao|graos)?"
_MAIZE = r"(milho|maize|corn)(em ?grao|grao|graos)?"
_FIRST = r"((1a?|1o|1st|primeira|first)(safra|crop)?|safranormal|safra1|(safra)?(de)?verao)"
_SECOND = r"((2a?|2o|2nd|segunda|second)(safra|crop)?|safrinha|safra2|(safra)?(de)?inverno)"
_NAMES = {
    "soy": re.compile(rf"{_SOY}{_FIRST}?"),
    "maize": re.compile(rf"{_MAIZE}(total)?"),
    "maize_first": re.compile(rf"{_MAIZE}{_FIRST}|{_FIRST}{_MAIZE}"),
    "maize_second": re.compile(rf"{_MAIZE}{_SECOND}|{_SECOND}{_MAIZE}"),
}


def crop_named(name: object) -> str | None:
    """The crop that a file's name for it means. Seed, silage and second-crop soy are none.

    >>> [crop_named(n) for n in ("Soja (1ª safra)", "MILHO SAFRINHA", "SEMENTE DE SOJA")]
    ['soy', 'maize_second', None]
    """
    key = fold(name).replace(" ", "")
    return next((crop for crop, pattern in _NAMES.items() if pattern.fullmatch(key)), None)


def crop_mentioned(title: str) -> str | None:
    """Soy or maize, where a title or a header speaks of just one."""
    named = {crop_named(word) for word in fold(title).split()} & {"soy", "maize"}
    return named.pop() if len(named) == 1 else None


def parts_of(crop: str) -> tuple[str, ...]:
    """The crops whose rows belong to `crop`: maize takes in both of its harvests."""
    if crop not in CROPS:
        raise InputError(f'"{crop}" is not a crop that rsloss knows. Use {", ".join(CROPS)}.')
    return ("maize", *MAIZE_CROPS) if crop == "maize" else (crop,)


def species(crop: str) -> str:
    """Soy or maize, whichever the harvest."""
    return crop.partition("_")[0]
