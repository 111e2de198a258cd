"""The crops, and the names that files give them."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from rsloss.errors import InputError
from rsloss.sources.tables.typed_values import fold

BAG_KG = 60.0


class SidraSeries(NamedTuple):
    """A table of IBGE's survey, its variables, and the crop's classification in it."""

    table: int
    variables: tuple[int, ...]
    product: str


@dataclass(frozen=True, kw_only=True)
class Crop:
    """All that differs between crops. The calendar's defaults are those of a summer crop.

    `names` matches a file's name for it, folded and without spaces. `signing` is the month in the
    year before harvest when its loans start, and how many months they run. `rain_window` holds
    the days when rain matters most.
    """

    names: str
    sidra: SidraSeries
    sicor_name: str
    sicor_code: str | None = None
    signing: tuple[int, int]
    sowing_months: tuple[int, ...] = (10,)
    harvest_months: tuple[int, ...] = (3,)
    rain_window: tuple[str, str] = ("01-16", "03-15")
    harvests: tuple[str, ...] = ()


_GRAIN = "(emgrao|grao|graos)?"
_MAIZE = f"(milho|maize|corn){_GRAIN}"
_FIRST = r"((1a?|1o|1st|primeira|first)(safra|crop)?|safranormal|safra1|(safra)?(de)?verao)"
_SECOND = r"((2a?|2o|2nd|segunda|second)(safra|crop)?|safrinha|safra2|(safra)?(de)?inverno)"
MAIZE_CROPS = ("maize_first", "maize_second")
CROP_TABLE = {
    "soy": Crop(
        names=f"(soja|soy|soya|soybeans?){_GRAIN}{_FIRST}?",
        sidra=SidraSeries(5457, (8331, 216, 214, 112), "c782/40124"),
        sicor_name="SOJA",
        sicor_code="6720",
        signing=(1, 12),
    ),
    "maize": Crop(
        names=f"{_MAIZE}(total)?",
        sidra=SidraSeries(5457, (8331, 216, 214, 112), "c782/40122"),
        sicor_name="MILHO",
        signing=(4, 12),
        harvests=MAIZE_CROPS,
    ),
    "maize_first": Crop(
        names=f"{_MAIZE}{_FIRST}|{_FIRST}{_MAIZE}",
        sidra=SidraSeries(839, (109, 216, 214, 112), "c81/114253"),
        sicor_name="MILHO",
        signing=(4, 6),
    ),
    "maize_second": Crop(
        names=f"{_MAIZE}{_SECOND}|{_SECOND}{_MAIZE}",
        sidra=SidraSeries(839, (109, 216, 214, 112), "c81/114254"),
        sicor_name="MILHO",
        signing=(10, 6),
        sowing_months=(2,),
        harvest_months=(7,),
        rain_window=("04-01", "05-31"),
    ),
}
CROPS = tuple(CROP_TABLE)


def crop_named(name: object) -> str | None:
    """The crop that a file's name for it means. Seed, silage and second-crop soy are none.

    >>> [crop_named(n) for n in ("Soja (1ª safra)", "MILHO SAFRINHA", "SEMENTE DE SOJA")]
    ['soy', 'maize_second', None]
    """
    key = fold(name).replace(" ", "")
    return next((crop for crop, row in CROP_TABLE.items() if re.fullmatch(row.names, key)), None)


def crop_mentioned(title: str) -> str | None:
    """The species, where a title or a header speaks of just one."""
    named = {crop_named(word) for word in fold(title).split()} & set(map(species, CROPS))
    return named.pop() if len(named) == 1 else None


def parts_of(crop: str) -> tuple[str, ...]:
    """The crops whose rows belong to `crop`: maize takes in both of its harvests."""
    if crop not in CROPS:
        raise InputError(f'"{crop}" is not a crop that rsloss knows. Use {", ".join(CROPS)}.')
    return (crop, *CROP_TABLE[crop].harvests)


def species(crop: str) -> str:
    """The plant, whichever the harvest."""
    return crop.partition("_")[0]
