"""The crops, and the names that files give them."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.tables.typed_values import fold
from rsloss.speech import tr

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
    the days when rain matters most, and `window` those when biomass does. `yield_medians` bound
    the median yield, in kg/ha, from which a unit can be told. `next_season_from` gives the months
    from which a policy is for next year's harvest: by its cover's middle, its proposal and its
    cover's start.
    """

    title: Notice
    names: str
    sidra: SidraSeries
    sicor_name: str
    sicor_code: str | None = None
    signing: tuple[int, int]
    sowing_months: tuple[int, ...] = (10,)
    harvest_months: tuple[int, ...] = (3,)
    rain_window: tuple[str, str] = ("01-16", "03-15")
    window: tuple[str, str] = ("11-01", "02-28")
    yield_medians: tuple[float, float] = (900.0, 14_000.0)
    next_season_from: tuple[int, int, int] = (7, 3, 3)
    harvests: tuple[str, ...] = ()

    @property
    def sown_in_harvest_year(self) -> bool:
        return self.sowing_months[0] < self.harvest_months[0]


_GRAIN = "(emgrao|grao|graos)?"
_MAIZE = f"(milho|maize|corn){_GRAIN}"
_FIRST = r"((1a?|1o|1st|primeira|first)(safra|crop)?|safranormal|safra1|(safra)?(de)?verao)"
_SECOND = r"((2a?|2o|2nd|segunda|second)(safra|crop)?|safrinha|safra2|(safra)?(de)?inverno)"
MAIZE_CROPS = ("maize_first", "maize_second")
CROP_TABLE = {
    "soy": Crop(
        title=Notice("Soy"),
        names=f"(soja|soya?(beans?)?|glycinemax){_GRAIN}{_FIRST}?",
        sidra=SidraSeries(5457, (8331, 216, 214, 112), "c782/40124"),
        sicor_name="SOJA",
        sicor_code="6720",
        signing=(1, 12),
        yield_medians=(900.0, 5_400.0),  # Any more may be bags per alqueire.
    ),
    "maize": Crop(
        title=Notice("Maize"),
        names=f"{_MAIZE}(total)?",
        sidra=SidraSeries(5457, (8331, 216, 214, 112), "c782/40122"),
        sicor_name="MILHO",
        signing=(4, 12),
        window=("11-01", "06-30"),
        harvests=MAIZE_CROPS,
    ),
    "maize_first": Crop(
        title=Notice("First-crop maize"),
        names=f"{_MAIZE}{_FIRST}|{_FIRST}{_MAIZE}",
        sidra=SidraSeries(839, (109, 216, 214, 112), "c81/114253"),
        sicor_name="MILHO",
        signing=(4, 6),
    ),
    "maize_second": Crop(
        title=Notice("Second-crop maize"),
        names=f"{_MAIZE}{_SECOND}|{_SECOND}{_MAIZE}",
        sidra=SidraSeries(839, (109, 216, 214, 112), "c81/114254"),
        sicor_name="MILHO",
        signing=(10, 6),
        sowing_months=(2,),
        harvest_months=(7,),
        rain_window=("04-01", "05-31"),
        window=("03-15", "06-30"),
        next_season_from=(10, 8, 7),
    ),
    "wheat": Crop(
        title=Notice("Wheat"),
        names=f"(trigo|wheat){_GRAIN}((safra)?(de)?inverno)?",
        sidra=SidraSeries(5457, (8331, 216, 214, 112), "c782/40127"),
        sicor_name="TRIGO",
        signing=(11, 12),
        sowing_months=(5,),
        harvest_months=(10,),
        rain_window=("07-01", "09-15"),
        window=("06-01", "09-30"),
        yield_medians=(600.0, 7_000.0),
        next_season_from=(13, 11, 11),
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


def row_of(name: object) -> Crop:
    """The row of the crop that a name means. One that is not modelled keeps a summer calendar."""
    return CROP_TABLE[crop_named(name) or "soy"]


def crop_mentioned(title: str) -> str | None:
    """The species, where a title or a header speaks of just one."""
    named = {crop_named(word) for word in fold(title).split()} & set(map(species, CROPS))
    return named.pop() if len(named) == 1 else None


def parts_of(crop: str) -> tuple[str, ...]:
    """The crops whose rows belong to `crop`: maize takes in both of its harvests."""
    if crop not in CROPS:
        raise InputError(
            tr(
                '"{crop}" is not a crop that rsloss knows. Use {names}.',
                crop=crop,
                names=", ".join(CROPS),
            )
        )
    return (crop, *CROP_TABLE[crop].harvests)


def species(crop: str) -> str:
    """The plant, whichever the harvest."""
    return crop.partition("_")[0]


SPECIES_NAMES = {crop: row.names for crop, row in CROP_TABLE.items() if crop == species(crop)}
"""What a header may call each plant."""
