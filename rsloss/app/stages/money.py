"""Net results, where losses, rates and exposure meet."""

import pandas as pd

from portfolio.contracts import Contract
from portfolio.results import net_results
from rsloss.app.stages.run import Run
from rsloss.errors import InputError
from rsloss.notices import Notice

NO_RATE = Notice("No premium rate at one or more coverage levels.")
NO_LOSS = Notice("No loss estimate at one or more coverage levels.")


def settle_season(
    run: Run, contract: Contract, insured: pd.Series, rates: pd.DataFrame, losses: pd.DataFrame
) -> None:
    if run.study.contract.loss_area == "municipality":
        losses = losses.assign(loss_cost=_cost_on_municipal_area(contract, losses))
    table = net_results(insured, rates, losses)
    if table.empty:
        raise InputError(
            f"{run.study.path}: no insured municipality has both a rate and a loss estimate on "
            f'the area that contract.loss_area = "{run.study.contract.loss_area}" asks for. '
            "Check that the inputs cover the same municipalities, and that loss shares have a "
            "soy_share."
        )
    run.add("net_results", table)
    rated = rates.dropna(subset="rate").groupby("ibge_code").size() == len(contract.coverage)
    left = insured.index[insured > 0].difference(table["ibge_code"])
    run.exclude("net_results", {code: NO_LOSS if rated.get(code) else NO_RATE for code in left})
    warn_of_missing(run, insured[left].sum() / insured.sum(), "net_results.csv")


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
