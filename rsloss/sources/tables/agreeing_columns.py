"""Whether two columns that could be the same thing say the same."""

import contextlib
import math
import re
from collections.abc import Sequence
from itertools import islice, product

from rsloss.errors import InputError
from rsloss.sources.crops import BAG_KG, crop_named
from rsloss.sources.places.place_names import spelling_key, split_state
from rsloss.sources.places.states import find_state
from rsloss.sources.tables import unit_names as units
from rsloss.sources.tables.dates import ORDERS, parse_date
from rsloss.sources.tables.numerals import MISSING, OTHER_MARK, parse_number
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.typed_values import cell_text, fold, header_key, parse_season

_MASSES_KG = {units.KILOGRAM: 1.0, units.TONNE: 1000.0, units.BAG: BAG_KG}
# A figure given again in another unit is rounded.
_ROUNDING = 0.02


def agreed_column(sheet: Sheet, header: int, name: str, fits: Sequence[int]) -> int | None:
    """The column that says all that the others do, or None. Our own units are preferred."""
    if len(fits) == 1:
        return fits[0]
    heads = tuple(cell_text(sheet.head[header][i]) for i in fits)
    factors = [_factors(header_key(text)) for text in heads]
    rows = {
        tuple(row[i] if i < len(row) else "" for i in fits)
        for row in islice(sheet.rows(), header + 1, None)
        if sum(cell != "" for cell in row) > 1 and not fold(row[0]).startswith(("total", "fonte"))
    } - {heads}
    if len({m[0] for text in heads if (m := re.search("brl|usd", header_key(text)))}) > 1:
        return None
    order = sorted(range(len(fits)), key=lambda n: (factors[n] != [1], len(factors[n])))
    if name == "ibge_code":
        order.sort(key=lambda n: -sum(len(cell_text(row[n])) for row in rows))
    for n in order:
        if all(
            any(
                all(_confirms(name, row[n], row[m], theirs / ours) for row in rows)
                for ours, theirs in product(factors[n], factors[m])
            )
            for m in order
            if m != n
        ):
            return fits[n]
    return None


def _factors(key: str) -> list[float]:
    """What a header's unit may be worth in ours. An alqueire has several sizes."""
    sizes = list(units.ALQUEIRES_HA.values()) if re.search(units.ALQUEIRE, key) else [1.0]
    mass = units.unit_in(re.sub(f"{units.PER_AREA}$", "", key), _MASSES_KG)
    if mass and not key.startswith("area"):
        is_price = re.search("brl|usd", key)
        return [1 / mass if is_price else mass / size for size in sizes]
    return [size * (units.unit_in(key, units.MULTIPLES) or 1) for size in sizes]


def _confirms(name: str, ours: object, theirs: object, ratio: float) -> bool:
    if cell_text(theirs).casefold() in MISSING:
        return True
    if meanings := _meanings(name, ours):
        return bool(meanings & _meanings(name, theirs))
    one, other = _figures(name, ours), _figures(name, theirs)
    if not one or not other:
        return fold(cell_text(ours)) == fold(cell_text(theirs))
    tolerance = 1e-9 if ratio == 1 else _ROUNDING
    return any(math.isclose(a, b * ratio, rel_tol=tolerance) for a, b in product(one, other))


def _meanings(name: str, cell: object) -> set[object]:
    """What a cell that is no quantity may stand for."""
    text = cell_text(cell)
    found: set[object] = set()
    if name == "state":
        found = {find_state(text)}
    elif name == "municipality":
        found = {spelling_key(split_state(text)[0])}
    elif name == "ibge_code":
        found = {re.sub(r"\D", "", text)[:6]}
    elif name == "crop":
        found = {crop_named(text)}
    elif name == "date":
        found = {parse_date(cell, order) for order in ORDERS}
    elif name == "season":
        with contextlib.suppress(InputError):
            found = {parse_season(cell)}
    return found - {None, ""}


def _figures(name: str, cell: object) -> set[float]:
    values = {value for mark in OTHER_MARK if (value := parse_number(cell, mark)) is not None}
    return {value / 100 if name == "coverage" and value > 1 else value for value in values}
