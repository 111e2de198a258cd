"""Premiums, indemnities and net results."""

import pandas as pd


def net_results(sum_insured: pd.Series, rates: pd.DataFrame, losses: pd.DataFrame) -> pd.DataFrame:
    """`net_result = (rate − loss cost) × sum insured`; a negative result is a loss.

    `sum_insured` is indexed by IBGE code. `rates` and `losses` have `ibge_code`, `coverage`, and
    `rate` or `loss_cost`. A municipality is kept only if it has both at every coverage level, so
    that the totals at different levels describe one book. `net_loss_ratio` is its smallest net
    loss over its largest, missing unless it loses at every level.

    >>> rates = pd.DataFrame({"ibge_code": [1], "coverage": [0.7], "rate": [0.05]})
    >>> losses = pd.DataFrame({"ibge_code": [1], "coverage": [0.7], "loss_cost": [0.25]})
    >>> net_results(pd.Series({1: 1000.0}), rates, losses)["net_result"].tolist()
    [-200.0]
    """
    keys = ["ibge_code", "coverage"]
    table = rates[[*keys, "rate"]].merge(losses[[*keys, "loss_cost"]], validate="one_to_one")
    levels = table["coverage"].nunique()
    table = table.assign(sum_insured=table["ibge_code"].map(sum_insured).astype(float)).dropna()
    table = table[table.groupby("ibge_code")["coverage"].transform("size") == levels]
    premium, indemnity = (table[share] * table["sum_insured"] for share in ("rate", "loss_cost"))
    net_loss = (indemnity - premium).groupby(table["ibge_code"])
    least, most = net_loss.transform("min"), net_loss.transform("max")
    table = table[[*keys, "sum_insured"]].assign(
        premium=premium,
        indemnity=indemnity,
        net_result=premium - indemnity,
        rate=table["rate"],
        loss_cost=table["loss_cost"],
        net_loss_ratio=(least / most).where(least > 0),
    )
    return table.sort_values(keys, ignore_index=True)
