"""The wording that each product of a book is settled by."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rsloss.notices import Notice
from rsloss.sources.places.gazetteer import listed
from rsloss.sources.tables.typed_values import fold

_ALL_RISKS = r"multi ?rr?iscos?|multi ?peril|mpci"
_NAMES = {
    "band": r"faixas? (de )?(perdas?|produtividade|cobertura)|^faixa$|band",
    "named_perils": r"granizo|geadas?|incendio|riscos? nomeados?|named perils?|hail|frost",
    "area_yield": r"area yield|(produtividade|rendimento) (municipal|regional)"
    r"|indice de (area|produtividade|rendimento)",
    "revenue": r"faturamento|receita|revenue",
    "unmodelled": r"parametric[ao]?s?|indices? climaticos?|weather index",
}
_YIELD = rf"{_ALL_RISKS}|custeio|produtividade|yield"
# "Sem granizo" names what a product is not, and "com granizo" what is added to it.
_QUALIFIED = r"sem|com|mais|exceto|nao|adicional|without|with|plus|ind(ice|ex\w*)|geada|incendio"


def recognise(product: str) -> str | None:
    """The wording that a product's name states plainly, or None.

    >>> [recognise(name) for name in ("Soja Custeio", "Custeio - faixa de perda", "Agro Max")]
    ['yield', 'band', None]
    >>> [recognise(name) for name in ("Multirrisco + granizo", "Custeio sem granizo")]
    [None, None]
    """

    def says(pattern: str, text: str) -> bool:
        return bool(re.search(rf"\b({pattern})\b", text))

    words = re.sub(r"\b(com|sem|mais|e) replantio\b", "", _plain(product))
    named = [name for name, pattern in _NAMES.items() if says(pattern, words)]
    if named == ["named_perils"]:
        is_added = says(f"{_ALL_RISKS}|seca|drought|sem|exceto|nao|adicional|without", words)
        return None if is_added or (says(_YIELD, words) and says(_QUALIFIED, words)) else named[0]
    if len(named) > 1 or says(_QUALIFIED, re.sub("|".join(_NAMES.values()), "", words)):
        return None
    return named[0] if named else "yield" if says(_YIELD, words) else None


def with_products(
    table: pd.DataFrame, products: Mapping[str, Mapping[str, Any]], elsewhere: Iterable[str] = ()
) -> tuple[pd.DataFrame, list[Notice]]:
    """The policies with their `wording`, `deductible_basis` and `expected_loss_ratio`.

    `products` states any of the three for a product, whatever the case and accents of its name.
    The rest follows from the name and from the policy's own terms. `elsewhere` are the names of
    products that only the book's other crops, seasons or places have.
    """
    given = table.reindex(columns=["product", "floor_kg_ha", "deductible_amount", "sum_insured"])
    codes, names = pd.factorize(given["product"].astype(object).fillna(""))
    entries = [_entry(name, products) for name in names]

    def stated(key: str) -> np.ndarray:
        return np.array([entry.get(key) or "" for entry in entries], object)[codes]

    said, named = stated("wording"), np.array([recognise(n) or "" for n in names], object)[codes]
    has_floor = (given["floor_kg_ha"] > 0).to_numpy()
    by_floor = (said == "") & has_floor & ((named == "") | (named == "yield"))
    wording = np.select([said != "", by_floor, named != ""], [said, "band", named], "yield")
    usual_basis = np.where(given["deductible_amount"] > 0, "loss", "payment").astype(object)
    basis = stated("deductible_basis")
    ratios = np.array([entry.get("expected_loss_ratio") for entry in entries], float)
    is_unknown = (said == "") & (named == "") & ~by_floor
    # A book that names no product at all is plain yield cover.
    doubts = (is_unknown & any(names), by_floor, (wording == "band") & ~has_floor)
    notices = [
        *_doubts(given, *doubts),
        *_unused(list(dict.fromkeys([*names, *elsewhere])), products),
    ]
    return table.assign(
        wording=wording,
        deductible_basis=np.where(basis != "", basis, usual_basis),
        expected_loss_ratio=ratios[codes],
    ), notices


def _entry(name: str, products: Mapping[str, Mapping[str, Any]]) -> Mapping[str, Any]:
    alike = (entry for key, entry in products.items() if _plain(key) == _plain(name))
    return products[name] if name in products else next(alike, {})


def _plain(name: str) -> str:
    return fold(name.replace("+", " mais "))


def _doubts(
    policies: pd.DataFrame, is_unknown: np.ndarray, by_floor: np.ndarray, lacks_floor: np.ndarray
) -> Iterator[Notice]:
    def about(rows: np.ndarray) -> dict[str, object]:
        names = policies["product"][rows].astype(object).fillna("").unique()
        return {
            "count": int(rows.sum()),
            "amount": float(policies["sum_insured"][rows].sum()),
            "names": listed((f'"{name[:60]}"' for name in names), most=10),
        }

    if is_unknown.any():
        yield Notice(
            "{count:,} {count:policy|policies}, with a sum insured of {amount:,.0f}, "
            "{count:is|are} of a product that rsloss does not know, and {count:was|were} taken as "
            "yield cover: {names}. State each product's wording under [products].",
            about(is_unknown),
            serious=True,
        )
    if by_floor.any():
        yield Notice(
            "{count:,} {count:policy states|policies state} a lowest insured yield, and "
            "{count:was|were} taken as band cover, with a sum insured of {amount:,.0f}. Confirm "
            "the wording of {names} under [products].",
            about(by_floor),
            serious=True,
        )
    if lacks_floor.any():
        yield Notice(
            "{count:,} {count:policy|policies} of band cover ({names}), with a sum insured of "
            "{amount:,.0f}, {count:has|have} no lowest insured yield. It was taken as zero, which "
            "understates the loss. Add it, or set layout.exposure.columns.floor_kg_ha.",
            about(lacks_floor),
            serious=True,
        )


def _unused(names: list[str], products: Mapping[str, object]) -> Iterator[Notice]:
    held = set(map(_plain, names))
    if unused := [f'"{key}"' for key in products if _plain(key) not in held]:
        yield Notice(
            "[products] names {names}, which no policy here has. The book's products are: {held}.",
            {"names": listed(unused), "held": listed((f'"{n}"' for n in names), most=10)},
        )
