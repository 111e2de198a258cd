"""What the treaties recover on the reserve, draw by draw."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.contracts import Floats
from portfolio.settlement import booked_level
from portfolio.settlement.levels import is_at
from portfolio.simulation.measures import range_of
from portfolio.treaties import Ceded
from portfolio.treaties.cession import Place
from rsloss.ledger import Insured
from rsloss.season.breakdown import Figures, state_name

Cede = Callable[[Mapping[Place, tuple[float, ArrayLike]]], Ceded]
"""The treaties, as a function of each crop and state's subject premium and losses."""


class Held(NamedTuple):
    """The claims of one crop in one state. `draws` are of the ultimate, if it has a range."""

    premium: float
    paid: float = 0.0
    expected_ultimate: float = 0.0
    draws: Floats | None = None


def premium_by_place(subject: pd.DataFrame, insured: Insured) -> pd.Series:
    """The treaties' `subject` premium (policies × levels) as booked, by each policy's IBGE code.

    Claims on unmodelled products are in the reserve, so the premium that they state counts too.
    """
    booked = subject.loc[:, is_at(subject.columns, booked_level(subject.columns))].iloc[:, 0]
    booked = booked.set_axis(insured.policies.loc[booked.index, "ibge_code"])
    others = insured.unmodelled.reindex(columns=["ibge_code", "premium"]).dropna()
    return pd.concat([booked, others.set_index("ibge_code")["premium"]]) if len(others) else booked


def holdings(
    parts: Mapping[str, Figures], premiums: Mapping[str, pd.Series], *, by_state: bool
) -> dict[Place, Held]:
    """`premiums` are each crop's, by IBGE code. They count whether or not the crop has claims.

    A stop loss attaches on the whole year's premium, so a crop that is not yet sown raises its
    attachment. That crop's losses have not happened, and nothing is recovered on them yet.
    """

    def states(codes: pd.Series) -> pd.Series:
        return codes.map({code: state_name(code) if by_state else "" for code in codes.unique()})

    held = {
        (crop, state): Held(amount)
        for crop, own in premiums.items()
        for state, amount in own.groupby(states(own.index.to_series()).to_numpy()).sum().items()
    }
    for crop, part in parts.items():
        labels = states(part.policies["ibge_code"])
        drawn = part.draw(labels) if by_state and part.draw else None
        sums = part.policies[["paid", "expected_ultimate"]].groupby(labels).sum()
        for state, paid, ultimate in sums.itertuples():
            draws = part.totals if drawn is None else drawn[state].to_numpy()
            held[crop, state] = Held(
                held.get((crop, state), Held(0)).premium, paid, ultimate, draws
            )
    return held


def cede_reserve(
    cede: Cede, held: Mapping[Place, Held], total: pd.Series | None = None
) -> pd.DataFrame:
    """The rows of `reserve_ceded.csv`: gross, ceded and net; and then each `layer`'s part.

    The gross row takes the centavos of `total`, a row of `reserve_total`.
    """
    paid, mean, drawn = (
        cede({place: (own.premium, losses(own)) for place, own in held.items()})
        for losses in (lambda own: own.paid, _centred, _drawn)
    )
    has_range = any(own.draws is not None for own in held.values())

    def row(paid: Floats, mean: Floats, drawn: Floats) -> dict[str, float]:
        ends = range_of(drawn if has_range else None)
        amounts = {"paid": paid.mean(), "expected_ultimate": mean.mean(), "reserve": np.nan}
        return {k: round(v, 2) for k, v in (amounts | {p: ends[p] for p in ("p10", "p90")}).items()}

    whole = pd.DataFrame(
        {"perspective": name} | row(*(each.perspectives[name] for each in (paid, mean, drawn)))
        for name in paid.perspectives
    )
    layers = pd.DataFrame(
        {"perspective": "layer", "layer": own[0].number, "type": own[0].type}
        | {"subject_premium": own[0].subject_premium}
        | {name: getattr(own[0].cession, name) for name in ("attachment", "limit")}
        | row(*(layer.cession.losses for layer in own))
        for own in zip(paid.layers, mean.layers, drawn.layers, strict=True)
    )
    for name in ("paid", "expected_ultimate"):  # Rounded figures must add up too.
        if total is not None:
            whole.loc[0, name] = total[name]
        whole.loc[1, name] = layers[name].sum().round(2)
        whole.loc[2, name] = round(whole.at[0, name] - whole.at[1, name], 2) + 0.0
    table = pd.concat([whole, layers], ignore_index=True).astype({"layer": "Int64"})
    return table.assign(reserve=(table["expected_ultimate"] - table["paid"]).round(2) + 0.0)


def _drawn(own: Held) -> Floats | float:
    return own.expected_ultimate if own.draws is None else own.draws


def _centred(own: Held) -> Floats | float:
    """The draws, with what is unpaid scaled so that their mean is the reserve's exact one."""
    if own.draws is None or not (unpaid := (own.draws - own.paid).clip(0)).any():
        return own.expected_ultimate
    return np.asarray(own.paid + unpaid * (own.expected_ultimate - own.paid) / unpaid.mean())
