"""Each policy's terms, checked against what its municipality yields."""

from collections.abc import Mapping

import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.doubtful_cells import policy_labels
from rsloss.sources.places.gazetteer import listed
from rsloss.speech import tr

# As multiples of the municipality's expected yield. Among 10,411 real soy policies, 98% expect
# 0.75 to 1.49 times its five-year mean and guarantee 0.44 to 1.07 times it. A yield per alqueire
# is at least 2.42 times too large.
_EXPECTED = (0.45, 1.75)
_GUARANTEED = (0.2, 1.25)
# Below this share of the book, guarantees that make no sense are slips, and not a wrong unit.
_STRAY_SHARE = 0.01


def checked_terms(
    policies: pd.DataFrame, expected_kg_ha: pd.Series | Mapping[int, float]
) -> tuple[pd.DataFrame, list[Notice]]:
    """A ledger's table without the yields that its municipalities make unbelievable.

    `expected_kg_ha` is by `ibge_code`. Such a policy keeps its coverage level. One that has only
    a guarantee has nothing to fall back on, and stops the run unless it is a stray in the book.
    """
    terms = policies.reindex(columns=["coverage", "expected_kg_ha", "guaranteed_kg_ha"])
    coverage, expected, guaranteed = (terms[name].astype(float) for name in terms)
    had_terms = coverage.notna() | guaranteed.notna()
    local = policies["ibge_code"].map(pd.Series(expected_kg_ha, dtype=float)).astype(float)
    local = local.where(local > 0)
    level = (guaranteed / local).where(expected.isna())
    is_odd = _outside(expected.fillna(guaranteed / coverage) / local, _EXPECTED)
    is_odd |= _outside(level, _GUARANTEED)
    coverage = coverage.mask(is_odd & coverage.isna(), (guaranteed / expected).round(4))
    is_lost = is_odd & coverage.isna() & guaranteed.notna()
    if policies["sum_insured"][is_lost].sum() > _STRAY_SHARE * policies["sum_insured"].sum():
        raise _unbelievable(policies[is_lost], level[is_lost].iloc[0])
    notices = []
    if is_odd.any():
        stated = {name: terms[name].mask(is_odd) for name in terms if name in policies}
        policies = policies.assign(**stated | {"coverage": coverage})
        notices.append(
            Notice(
                "{count:,} {count:policy states|policies state} a yield too far from the "
                "municipality's to be right: {policies}. The sum insured of {amount:,.0f} is "
                "settled by coverage level alone. Check the unit.",
                _named(policies[is_odd]),
                serious=True,
            )
        )
    if (is_high := (level > 1) & ~is_odd).any():
        notices.append(
            Notice(
                "{count:,} {count:policy guarantees|policies guarantee} more than the "
                "municipality's expected yield, on a sum insured of {amount:,.0f}: {policies}. "
                "Check the unit, or give each policy's own expected yield.",
                _named(policies[is_high]),
                serious=True,
            )
        )
    if had_terms.any() and (lacking := ~had_terms | is_lost).any():
        notices.append(
            Notice(
                "{count:,} {count:policy states|policies state} no coverage level or guarantee, "
                "though others do: {policies}. The sum insured of {amount:,.0f} takes the highest "
                "level of contract.coverage.",
                _named(policies[lacking]),
                serious=True,
            )
        )
    return policies, notices


def _outside(ratios: pd.Series, bounds: tuple[float, float]) -> pd.Series:
    return (ratios < bounds[0]) | (ratios > bounds[1])


def _named(policies: pd.DataFrame) -> dict[str, object]:
    return {
        "count": len(policies),
        "policies": listed(policy_labels(policies)),
        "amount": float(policies["sum_insured"].sum()),
    }


def _unbelievable(policies: pd.DataFrame, level: float) -> InputError:
    first = policies.iloc[0]
    where = listed(filter(None, [first.get("source"), policy_labels(policies).iloc[0]]))
    return InputError(
        tr(
            "{where}: a guarantee of {guaranteed_kg_ha:,.0f} kg/ha is {level:.0%} of the "
            'expected yield of {municipality}. Correct it, put a unit such as "sc/ha" or '
            '"sc/alqueire" in its header, or add the policy\'s coverage level.',
            where=where,
            guaranteed_kg_ha=first["guaranteed_kg_ha"],
            level=level,
            municipality=first["municipality"] or first["ibge_code"],
        )
    )
