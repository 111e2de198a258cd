"""What policies say of themselves: their own guarantees and premiums."""

import pandas as pd

from rsloss.app.stages.job import Run
from rsloss.notices import Notice


def states_terms(run: Run) -> bool:
    exposure = run.inputs.exposure
    return exposure is not None and exposure.filter(["coverage", "guaranteed_kg_ha"]).notna().any(
        axis=None
    )


def own_premiums(run: Run) -> pd.Series | None:
    """Premium by municipality, if every policy states its own."""
    exposure = run.inputs.exposure
    if "premium" not in exposure or exposure.loc[exposure["sum_insured"] > 0, "premium"].hasnans:
        return None
    return exposure.groupby("ibge_code")["premium"].sum()


def note_unused_terms(run: Run) -> None:
    """Say so where the results describe another contract than the one that the policies state."""
    money = run.results.season_money
    headline = run.results.tables.get("risk") if money is None else money
    if headline is None or run.inputs.exposure is None:
        return
    as_written = headline["coverage"].hasnans
    if states_terms(run) and not as_written:
        run.note(
            Notice(
                "The policies' own guarantees were not used: these losses come from no forecast "
                "with a range, so every policy is settled at the contract's coverage levels.",
                serious=True,
            )
        )
    if "premium" in run.inputs.exposure and not (as_written and own_premiums(run) is not None):
        run.note(
            Notice(
                "The exposure's own premiums ({total:,.0f} in all) were not used. They apply only "
                "to the book as written, when every policy has one.",
                {"total": run.inputs.exposure["premium"].sum()},
                serious=True,
            )
        )
