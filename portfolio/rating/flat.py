"""Risk-based rates against one flat rate, with and without Proagro's bonus-malus."""

from dataclasses import dataclass

import pandas as pd

from portfolio.rating.rates import Rating
from portfolio.refusal import Refusal

BONUS = 0.0025
"""Taken off the flat rate for each claim-free season."""

MALUS = 0.005
"""Added for each season with a claim."""


@dataclass(frozen=True)
class FlatRateComparison:
    """Both tables have a `scheme`: `flat`, and `bonus_malus` when past claims were given.

    `table`: ibge_code, scheme, sum_insured, rate, charged_rate, undercharged, overcharged.
    `summary`: scheme, municipalities, sum_insured, premium, risk_premium, share_above, share_below,
    premium_lost, premium_overcharged, premium_migrating.
    `unrated` is the sum insured, by IBGE code, that had no rate to compare.
    """

    table: pd.DataFrame
    summary: pd.DataFrame
    unrated: pd.Series

    def _repr_html_(self) -> str:
        return self.summary.to_html(index=False)


def past_claims(rating: Rating, *, coverage: float, seasons: int = 5) -> pd.DataFrame:
    """The share of farms that would have claimed in each of the last `seasons`, restated."""
    expected = rating.margins.expected_kg_ha.to_numpy()
    past = rating.evidence.restated[rating.margins.codes].tail(seasons)
    shares = rating.contract.loss_share(past.to_numpy(), coverage * expected, expected)
    return pd.DataFrame(shares, index=past.index, columns=past.columns)


def compare_flat_rate(
    rates: pd.Series,
    sum_insured: pd.Series,
    *,
    flat_rate: float,
    claims: pd.DataFrame | None = None,
) -> FlatRateComparison:
    """Who a flat rate under- and over-charges; both series are indexed by IBGE code.

    `claims` (seasons × municipalities) is the share of farms that claimed, or true and false; an
    unknown season earns neither bonus nor malus. The premium that migrates is all that the
    over-charged now pay.

    >>> rates, credit = pd.Series({1: 0.06, 2: 0.01}), pd.Series({1: 1000.0, 2: 2000.0})
    >>> summary = compare_flat_rate(rates, credit, flat_rate=0.045).summary
    >>> summary[["premium_lost", "premium_overcharged", "premium_migrating"]].round()
       premium_lost  premium_overcharged  premium_migrating
    0          15.0                 70.0               90.0
    """
    if not 0 < flat_rate < 1:
        raise Refusal(
            "The flat rate is a fraction in (0, 1), such as 0.045, not {flat_rate}.",
            flat_rate=flat_rate,
        )
    if rates.index.has_duplicates:
        raise Refusal("Compare one coverage level at a time: a municipality has several rates.")
    insured = sum_insured.groupby(level=0, dropna=False).sum().rename_axis("ibge_code")
    rated = insured.index.isin(rates.dropna().index)
    book = insured[rated].to_frame("sum_insured").assign(rate=rates)
    charged = {"flat": pd.Series(flat_rate, index=book.index)}
    if claims is not None:
        shares = claims.astype(float).reindex(columns=book.index)
        steps = MALUS * shares - BONUS * (1 - shares)
        charged["bonus_malus"] = (flat_rate + steps.sum()).clip(lower=0)
    tables = {scheme: _gaps(book, rate) for scheme, rate in charged.items()}
    return FlatRateComparison(
        pd.concat(tables, names=["scheme"]).swaplevel().reset_index(),
        pd.DataFrame([{"scheme": scheme, **_totals(table)} for scheme, table in tables.items()]),
        insured[~rated],
    )


def _gaps(book: pd.DataFrame, charged_rate: pd.Series) -> pd.DataFrame:
    gap = (book["rate"] - charged_rate) * book["sum_insured"]
    return book.assign(
        charged_rate=charged_rate, undercharged=gap.clip(lower=0), overcharged=(-gap).clip(lower=0)
    )


def _totals(table: pd.DataFrame) -> dict[str, float]:
    premium = table["charged_rate"] * table["sum_insured"]
    below = table["rate"] < table["charged_rate"]
    return {
        "municipalities": len(table),
        "sum_insured": table["sum_insured"].sum(),
        "premium": premium.sum(),
        "risk_premium": table["rate"] @ table["sum_insured"],
        "share_above": (table["rate"] > table["charged_rate"]).mean(),
        "share_below": below.mean(),
        "premium_lost": table["undercharged"].sum(),
        "premium_overcharged": table["overcharged"].sum(),
        "premium_migrating": premium[below].sum(),
    }
