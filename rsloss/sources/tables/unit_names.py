"""The names of units, in headers and in the text around a table."""

import re
from collections.abc import Mapping, Sequence

from rsloss.sources.tables.numerals import MISSING
from rsloss.sources.tables.typed_values import cell_text, header_key, header_words

# Patterns for `header_key`, which has no spaces.
_MILLION = "milhoes|milhao|millions?|x?1000000|(?<=brl|usd)(mi|mm|mn)"
_THOUSAND = "milhar(es)?|mil|thousands?|x?1000|(?<=brl|usd)(k|000s?)"
_MULTIPLE = f"({_MILLION}|{_THOUSAND})"
_OF_MONEY = "(de|of)?(brl|usd|reais|rs)?"
CURRENCY = f"(em|in)?{_MULTIPLE}?{_OF_MONEY}((em|in)?{_MULTIPLE})?"
MULTIPLES = {f"({_MILLION}){_OF_MONEY}": 1e6, f"({_THOUSAND}){_OF_MONEY}": 1e3}
PERCENT = "(pct|perc|percent|percentual|porcentagem)"

BAG = "(sc|scs|sacas?|sacos?|bags?)(de)?(60kg)?"
KILOGRAM = "(kg|quilogramas|quilos)"
TONNE = "(t|ton|tons|tonnes?|toneladas?)"
HECTARE = "(ha|hectares?)"
ALQUEIRES_HA = {
    "paulistas?": 2.42,
    "(do)?norte": 2.7225,
    "(mineir|goian|geometric)os?": 4.84,
    "baianos?": 9.68,
}
ALQUEIRE = rf"(?<!qu)alq(s|ueires?)?({'|'.join(ALQUEIRES_HA)}|(de)?\d{{3,4}}ha)?"
THOUSANDS_OF = "(mil|milhares|thousands?|x?1000)(de|of)?"
AREA_UNIT = f"(em|in)?(({THOUSANDS_OF})?({HECTARE}|{ALQUEIRE}))?"
PER_AREA = f"(por|per)?({HECTARE}|{ALQUEIRE})1?"
YIELD_UNIT = f"(em|in)?(({BAG}|{KILOGRAM}|{TONNE})?{PER_AREA}|{BAG}|{KILOGRAM}|toneladas)?"
_ANY_UNIT = re.compile(
    f"{CURRENCY}|{YIELD_UNIT}|{AREA_UNIT}|(em|in)?(({THOUSANDS_OF})?{TONNE}|{PERCENT})"
)
_UNITS_LABEL = re.compile("(unidades?|units?)(demedida)?|cod|codigo|code|nome|name|texto?|no?")

# Patterns for `header_words`. A number beside the multiple makes an amount, as in "R$ 20 mil".
_WORD = "(mil|milhar(es)?|thousands?|milhao|milhoes|millions?)"
_FIGURE = r"1 ?000( ?000)?(?= 00\b(?! \d)|\b(?! \d))"
MONEY_IN_TEXT = re.compile(
    rf"\b((brl|usd|reais) (em |in )?({_WORD}|k|mi|mm|mn|000s?)"
    rf"|(?<!\d ){_WORD} (de |of )?(reais|brl|usd)"
    rf"|((?<=\bem )|(?<=\bin )|(?<=unidade )|^)(brl|usd) {_FIGURE}|(brl|usd|reais) x ?{_FIGURE}"
    rf"|(?<![\w] )x ?{_FIGURE}|(?<!\d ){_FIGURE} (reais|brl)$"
    rf"|(em|in) {_WORD}(?! (de |of )?({BAG}|{KILOGRAM}|{TONNE}|{HECTARE}|alq\w*|reais|brl|usd)\b)"
    rf"|(em|in) (reais|brl|usd)(?! (em |in |x ?)?({_WORD}|k|mi|mm|mn|\d+)\b))\b"
)
YIELD_IN_TEXT = re.compile(
    rf"\b(({BAG}( (de )?60 ?kg)?|{KILOGRAM}|{TONNE}|arrobas?) (por |per )?({HECTARE}|alq\w*|acres?)"
    rf"|(por|per) alq\w*|(bu|bushels?|lbs?) (por |per )?ac(res?)?)\b"
)
AREA_IN_TEXT = re.compile(rf"\b(alq(s|ueires?)?|(em|in|areas?) (mil |1 ?000 )?{HECTARE})\b")


def unit_in(key: str, units: Mapping[str, float], *, whole: bool = False) -> float | None:
    """The factor of the unit that a header ends with. The longest spelling wins."""
    start = "^" if whole else ""
    found = [
        (m.start(), f) for unit, f in units.items() if (m := re.search(f"{start}({unit})$", key))
    ]
    return min(found)[1] if found else None


def is_unit(cell: object) -> bool:
    """Whether a cell holds a unit and nothing else.

    >>> [is_unit(cell) for cell in ("(R$ mil)", "sc/alq.", "%", "Toledo", "1.000")]
    [True, True, True, False, False]
    """
    key = header_key(cell)
    return (
        key not in ("", "em", "in", "de", "of")
        and not key.isdigit()
        and bool(_ANY_UNIT.fullmatch(key))
    )


def is_units_row(cells: Sequence[object]) -> bool:
    """Whether a row gives the units of the columns, and no data."""
    filled = [text for cell in cells if (text := cell_text(cell)).casefold() not in MISSING]
    others = [text for text in filled if not is_unit(text)]
    return len(others) < len(filled) and all(_UNITS_LABEL.fullmatch(header_key(t)) for t in others)


def remark_words(text: str) -> str:
    """The words of a title or a note. A unit in brackets or after a dash gains its "em"."""
    return header_words(re.sub(r"(?i)[(\[](?=R\$|US\$|x ?1|mil)| [-–—] (?=mil)", " em ", text))


def mentions_unit(text: str) -> bool:
    """Whether a title or a note states a unit.

    >>> mentions_unit("Valores em R$ mil"), mentions_unit("Apólices acima de R$ 500 mil")
    (True, False)
    """
    words = remark_words(text)
    return any(pattern.search(words) for pattern in (MONEY_IN_TEXT, YIELD_IN_TEXT, AREA_IN_TEXT))
