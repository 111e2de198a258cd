"""From the columns of a book to the few numbers that settle each of its policies."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from portfolio.contracts import Contract, Floats, mean_shortfall, share_below
from portfolio.farms import Farms
from portfolio.refusal import Refusal
from portfolio.settlement.wordings import (
    DEDUCTIBLES,
    WORDINGS,
    Measure,
    Ramp,
    Terms,
    off_the_payment,
)

GUARANTEE = ["coverage", "guaranteed_kg_ha", "expected_kg_ha"]
_NUMBERS = [
    *GUARANTEE,
    *["floor_kg_ha", "floor_share", "reducer", "deductible", "deductible_amount"],
    *["offset_kg_ha", "sum_insured", "premium", "expected_loss_ratio"],
]


def states_guarantees(policies: pd.DataFrame) -> bool:
    """Whether the book has a column of results of its own: the book as written."""
    return bool(policies.filter(GUARANTEE[:2]).notna().any(axis=None))


def policy_terms(
    policies: pd.DataFrame, contract: Contract, expected: ArrayLike, usual: ArrayLike
) -> pd.DataFrame:
    """Each policy's `level`, `scale`, `offset`, `measure`, `carried` share, and `Ramp` fields.

    `expected` and `usual` are its municipality's yields. A farm that states an expected yield is
    taken to yield that when its municipality yields the usual, and to move in proportion. So its
    level and spread are fractions of the usual yield, which is `scale` times the expected. A
    guaranteed yield, being the contract's trigger, outranks a coverage level. A policy that has
    neither is not `stated`, and takes the contract's highest level.
    """
    own = _checked(policies.reindex(columns=_NUMBERS).astype(float))
    has_expected = own["expected_kg_ha"].notna()
    farm_kg_ha = own["expected_kg_ha"].where(has_expected, expected)
    level = (own["guaranteed_kg_ha"] / farm_kg_ha).fillna(own["coverage"])
    stated, level = level.notna(), level.fillna(max(contract.coverage))
    floor = own["floor_share"].fillna(own["floor_kg_ha"] / (level * farm_kg_ha)).fillna(0)
    floor, reducer = floor.clip(upper=1).to_numpy(), own["reducer"].fillna(0).to_numpy()
    limit, amount = own["sum_insured"].where(own["sum_insured"] > 0), own["deductible_amount"]
    deductible = (amount.where(amount > 0) / limit).fillna(own["deductible"]).fillna(amount / limit)
    deductible = deductible.fillna(contract.deductible).to_numpy()

    ramps, measure = np.zeros((3, len(own))), np.zeros(len(own), np.int8)
    for name, rows in _each(policies, "wording", WORDINGS, "yield"):
        terms = Terms(floor[rows], reducer[rows], contract.settlement == "total")
        ramps[:, rows] = np.broadcast_arrays(*WORDINGS[name].ramp(terms), floor[rows])[:3]
        measure[rows] = WORDINGS[name].measure
    usual_basis = np.where(amount > 0, "loss", "payment") if amount.any() else "payment"
    for name, rows in _each(policies, "deductible_basis", DEDUCTIBLES, usual_basis):
        ramps[:, rows] = DEDUCTIBLES[name](Ramp(*ramps[:, rows]), deductible[rows])
    # Beside an amount, a share is the farmer's part of what is left.
    start, end, height = off_the_payment(
        Ramp(*ramps), own["deductible"].where(amount > 0).fillna(0)
    )
    height = np.where(start > 0, height, 0.0)
    carried = (own["expected_loss_ratio"] * own["premium"] / limit).clip(upper=1).fillna(0)
    return pd.DataFrame(
        {
            "level": level,
            "stated": stated,
            "scale": np.where(has_expected & stated, np.divide(usual, expected), 1.0),
            "offset": (own["offset_kg_ha"] / expected).where(measure != Measure.MUNICIPAL_YIELD),
            "measure": measure,
            "start": np.where(height > 0, start, 1.0),
            "end": np.where(height > 0, end, 0.0),
            "height": height,
            "carried": carried.where(height == 0, 0.0),
        }
    )


def without_guarantees(policies: pd.DataFrame) -> pd.DataFrame:
    """The policies for another season: a guarantee in kg/ha belongs to its own, a wording not."""
    own = policies.reindex(columns=[*GUARANTEE, "floor_kg_ha"]).astype(float)
    guaranteed = own["guaranteed_kg_ha"].fillna(own["coverage"] * own["expected_kg_ha"])
    kept = policies.drop(columns=[*GUARANTEE, "geometry"], errors="ignore")
    return pd.DataFrame(kept).assign(floor_share=own["floor_kg_ha"] / guaranteed)


def settle_rows(terms: pd.DataFrame, harvest: ArrayLike, spread: float) -> tuple[Floats, Floats]:
    """Each policy's chance of a claim and mean loss cost, at a municipal yield of its own.

    `harvest` is a fraction of the yield that the policy's level is a fraction of.
    """
    level, start, end, height, carried = (
        terms[name].to_numpy(float) for name in ("level", "start", "end", "height", "carried")
    )
    yields, settled = np.broadcast_to(harvest, len(terms)), np.zeros((2, len(terms)))
    on_farms = (terms["measure"] != Measure.MUNICIPAL_YIELD).to_numpy()
    for rows, farms in ((on_farms, Farms(spread)), (~on_farms, Farms(0.0))):
        about = farms, yields[rows], farms.centre(yields[rows])
        top, bottom = (level * start)[rows], np.maximum(level * end, 1e-12)[rows]
        chance = share_below(*about, top)
        lost = top * mean_shortfall(*about, top) - bottom * mean_shortfall(*about, bottom)
        settled[:, rows] = chance, np.divide(lost, top - bottom, chance.copy(), where=top > bottom)
    return settled[0] * (height > 0), settled[1].clip(0, 1) * height + carried


def _each(
    policies: pd.DataFrame, column: str, known: Iterable[str], default: ArrayLike
) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Each name in a column, with its rows."""
    if column not in policies and isinstance(default, str):
        yield default, np.ones(len(policies), bool)
        return
    given = policies.get(column, pd.Series(None, policies.index)).astype(object)
    numbers, names = pd.factorize(given.where(given.notna(), default))
    for number, name in enumerate(names):
        if name not in known:
            raise Refusal(
                "A policy's {column} is one of {names}, not {name!r}.",
                column=column,
                names=", ".join(known),
                name=name,
            )
        yield name, numbers == number


def _checked(own: pd.DataFrame) -> pd.DataFrame:
    if (own[GUARANTEE] <= 0).any(axis=None) or np.isinf(own).any(axis=None):
        raise Refusal("A policy's coverage, guaranteed and expected yield must be positive.")
    if (own["coverage"] > 1).any():
        raise Refusal("A policy's coverage is a fraction: write 70% as 0.7.")
    if ((own["deductible"] < 0) | (own["deductible"] >= 1)).any():
        raise Refusal("A policy's deductible is a fraction under 1: write 20% as 0.2.")
    if ((own["reducer"] < 0) | (own["reducer"] > 1)).any():
        raise Refusal("A policy's reducer is a fraction: write 30% as 0.3.")
    if (own[["floor_kg_ha", "deductible_amount", "expected_loss_ratio"]] < 0).any(axis=None):
        raise Refusal("A policy's floor, deductible and expected loss ratio cannot be negative.")
    return own
