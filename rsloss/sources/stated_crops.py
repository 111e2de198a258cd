"""The crop that a title, a sheet's name or a variable's name speaks of."""

import re
from dataclasses import replace

import numpy as np

from rsloss.sources.crops import CROP_TABLE, crop_named, parts_of, species
from rsloss.sources.tables.descriptions import descriptions
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import fold

PLANTS = (
    r"soja|soya?(?: ?beans?)?|milho|maize|corn|trigo|wheat|feijao|beans|arroz|rice|algodao|cotton"
    r"|cafe|coffee|cana|sugarcane|sorgo|sorghum|cevada|barley|aveia|oats|canola|triticale|girassol"
    r"|centeio|amendoim|mandioca|batata|cebola|tomate|uva|maca|laranja|fumo|tabaco"
)
_USE = r"sementes?|seeds?|silagem|silage|pipoca|doce|farelo|meal|oleo|oil|farinha"
_PLANT = re.compile(rf"\b(?:({_USE}) (?:de )?)?({PLANTS})(?: (?:para )?({_USE}))?(?![a-z])")
_HARVESTS = {
    "1a safra": r"\b(1 ?[ao]?|1st|primeira|first) (safra|crop)\b(?! \d\d)|\b(1a|1st|primeira) "
    r"(safra|crop|e|and)\b|\bverao\b|\bmilho ?1a?\b",
    "2a safra": r"\b(2 ?[ao]?|2nd|segunda|second) (safra|crop)\b(?! \d\d)|\b(2a|2nd|segunda) "
    r"(safra|crop)|\b(safrinha|inverno)\b|\bmilho ?2a?\b",
}


def crops_in(text: str) -> set[str]:
    """Our name for each crop in a text, or the text's own for one that is not modelled.

    >>> [sorted(crops_in(t)) for t in ("Milho (2ª safra), kg/ha", "Soja e feijão", "Óleo de soja")]
    [['maize_second'], ['feijao', 'soy'], ['oleo de soja']]
    """
    words = fold(text)
    plants = {crop_named(match[0]) or match[0] for match in _PLANT.finditer(words)}
    return _of_harvest(plants, words)


def _of_harvest(plants: set[str], words: str) -> set[str]:
    harvests = [name for name, pattern in _HARVESTS.items() if re.search(pattern, words)]
    if len(plants) != 1 or len(harvests) != 1 or not plants <= CROP_TABLE.keys():
        return plants
    (plant,) = plants
    name = f"{plant} {harvests[0]}"
    is_sole_harvest = CROP_TABLE[plant].sown_in_harvest_year
    return plants if is_sole_harvest else {crop_named(name) or name}


def stated_crops(table: Table) -> set[str]:
    """The crops that the sheet's name, its titles and its values' header leave open, if any."""
    header = " ".join(table.headers.get(name, "") for name in ("yield", "price"))
    texts = [header, table.sheet.tab or "", " ".join(table.titles)]
    said = [plants for text in texts if (plants := crops_in(text))]
    if not said:
        return set()
    common = set.intersection(*({species(name) for name in plants} for plants in said))
    named = {name for plants in said for name in plants if species(name) in common}
    if not common:
        return {" / ".join(sorted(set.union(*said)))}
    return (named - common) or _of_harvest(common, fold(" ".join(texts)))


def may_be_of(table: Table, crop: str) -> bool:
    """Whether a table without a crop column can be of the crop."""
    stated = stated_crops(table) or _of_harvest({species(crop)}, fold(table.sheet.tab or ""))
    # A sheet that is named just "Milho" stands beside those of its harvests, as their total.
    is_vague = species(crop) in stated and not crop_named(table.sheet.tab or "")
    return is_vague or not stated.isdisjoint(parts_of(crop))


def with_described_crops(table: Table) -> Table:
    """The table with a crop column, where its variables' names hold the crop."""
    if table.text("crop").any():
        return table
    names = each_distinct(descriptions(table), lambda text: " / ".join(sorted(crops_in(text))))
    if not names.any():
        return table
    names = np.where(names == "", " / ".join(sorted(stated_crops(table))), names)
    headers = {"crop": table.headers["variable"]} if "variable" in table.headers else {}
    return replace(
        table,
        cells={**table.cells, "crop": names},
        headers={**table.headers, **headers},
        whole=None,
    )
