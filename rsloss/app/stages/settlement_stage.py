"""Net results, where losses, rates and exposure meet."""

import pandas as pd

from portfolio.contracts import Contract
from portfolio.underwriting import net_results
from rsloss.app.stages.job import Run
from rsloss.errors import InputError
from rsloss.notices import Notice

NO_RATE = Notice("No premium rate at one or more coverage levels.")
NO_LOSS = Notice("No loss estimate at one or more coverage levels.")


def settle_season(run: Run, contract: Contract, insured: pd.Series, losses: pd.DataFrame) -> None:
    """With no rates there are still indemnities."""
    name = "net_results" if "rates" in run.results else "indemnities"
    rates = run.results.tables.get("rates", losses.assign(rate=0.0))
    if run.study.contract.loss_area == "municipality":
        losses = losses.assign(loss_cost=_cost_on_municipal_area(contract, losses))
    table = net_results(insured, rates, losses)
    if table.empty:
        remedy = "Check that the inputs cover the same municipalities."
        if run.study.contract.loss_area == "municipality":
            remedy = (
                'loss_area = "municipality" needs a soy_share: give rasters, planted areas '
                "in inputs.yields, or that column."
            )
        raise InputError(
            f"{run.study.path}: no insured municipality has a loss estimate and a rate. {remedy}"
        )
    unpriced = [] if name == "net_results" else ["premium", "net_result", "rate", "net_loss_ratio"]
    run.add(name, table.drop(columns=unpriced))
    rated = rates.dropna(subset="rate").groupby("ibge_code").size() == len(contract.coverage)
    left = insured.index[insured > 0].difference(table["ibge_code"])
    run.exclude(name, {code: NO_LOSS if unpriced or rated.get(code) else NO_RATE for code in left})
    warn_of_missing(run, insured[left].sum() / insured.sum(), f"{name}.csv")


def compare_with_official(run: Run, contract: Contract, expected: pd.Series) -> None:
    """A look back at a finished season can be held against that season's own yields."""
    money, level = run.results.season_money, max(contract.coverage)
    if money is None or run.study.contract.loss_area != "soy":
        return
    rows = money[money["coverage"] == level].set_index("ibge_code")
    official = run.inputs.all_history.loc[run.study.study.season].reindex(rows.index).dropna()
    rows, usual = rows.loc[official.index], expected[official.index]
    if rows["sum_insured"].sum() > 0:
        weights = rows["sum_insured"] / rows["sum_insured"].sum()
        run.note(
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


def warn_of_missing(run: Run, share: float, table: str) -> None:
    if share > 0:
        run.note(
            Notice(
                "{share:.1%} of the sum insured is missing from {table}, and so from its totals. "
                "See excluded.csv.",
                {"share": share, "table": table},
                serious=share >= 0.01,
            )
        )


def _cost_on_municipal_area(contract: Contract, losses: pd.DataFrame) -> pd.Series:
    if contract.settlement == "total":
        return losses["loss_share_municipal"] * contract.payout(0, 1)
    return losses["loss_cost"] * losses["soy_share"]
