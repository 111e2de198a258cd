"""The crop's own loss costs, which say where a book can be settled."""

from collections.abc import Iterator

import pandas as pd

from portfolio.contracts import Contract
from rsloss.errors import InputError
from rsloss.losses.shares import COLUMNS
from rsloss.notices import Notice
from rsloss.speech import tr


def costs_of(shares: pd.DataFrame, contract: Contract, *, municipal: bool = False) -> pd.DataFrame:
    """IBGE codes × levels, where every level is known. `municipal` costs are on the whole area."""
    cost = shares["loss_cost"]
    if municipal and contract.settlement == "total":
        cost = shares["loss_share_municipal"] * contract.payout(0, 1)
    elif municipal:
        cost = cost * shares["soy_share"]
    if municipal and cost.isna().all():
        raise InputError(
            tr(
                'loss_area = "municipality" needs a soy_share: give rasters, planted areas '
                "in inputs.yields, or that column."
            )
        )
    costs = shares.assign(cost=cost).pivot(index="ibge_code", columns="coverage", values="cost")
    return costs.reindex(columns=list(contract.coverage)).dropna()


def completed_shares(
    given: pd.DataFrame, contract: Contract, *, name: str
) -> tuple[pd.DataFrame, list[Notice]]:
    """Complete the user's table from the columns that it has."""
    table = given.reindex(columns=COLUMNS)
    notices = []
    of_soy = (table["loss_share_municipal"] / table["soy_share"]).clip(upper=1)
    table["loss_share"] = table["loss_share"].fillna(of_soy)
    table = table.fillna({"loss_share_municipal": table["loss_share"] * table["soy_share"]})
    if contract.settlement == "total":
        if table[["loss_share", "loss_share_municipal"]].isna().all(axis=None):
            raise InputError(
                tr(
                    "{inputs}: total settlement pays the share in loss. Add a loss_share column.",
                    inputs=name,
                )
            )
        if table["loss_cost"].notna().any():
            notices.append(
                Notice(
                    "Under total settlement the given loss costs are replaced by the loss shares, "
                    "less the deductible."
                )
            )
        table["loss_cost"] = table["loss_share"] * contract.payout(0, 1)
    elif table["loss_cost"].isna().all():
        raise InputError(
            tr(
                "{inputs}: no loss_cost column. Shares do not say how deep the losses "
                'are: add the column, or set contract.settlement = "total".',
                inputs=name,
            )
        )
    elif contract.deductible:
        notices.append(
            Notice(
                "The given loss costs are taken to be net of the deductible already.", serious=True
            )
        )
    return table, notices


def compare_with_official(
    official: pd.Series, expected: pd.Series, contract: Contract, money: pd.DataFrame
) -> Iterator[Notice]:
    """A look back at a finished season can be held against that season's own yields."""
    level = max(contract.coverage)
    rows = money[money["coverage"] == level].set_index("ibge_code")
    official = official.reindex(rows.index).dropna()
    rows, usual = rows.loc[official.index], expected[official.index]
    if rows["sum_insured"].sum() > 0:
        weights = rows["sum_insured"] / rows["sum_insured"].sum()
        yield (
            Notice(
                "At {coverage:.0%} coverage the imagery gives a loss cost of {estimated:.1%}. The "
                "season's official yields, with the contract's farm spread, give {official:.1%}.",
                {
                    "coverage": level,
                    "estimated": weights @ rows["loss_cost"],
                    "official": weights @ contract.loss_cost(official, level * usual, usual),
                },
                serious=True,
            )
        )
