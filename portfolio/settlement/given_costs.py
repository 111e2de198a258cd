"""Policies settled on loss costs that come from elsewhere, with no yields behind them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from portfolio.settlement.terms import policy_terms, settle_rows, without_guarantees

_HARVESTS = np.linspace(3, 0, 3001)
_USUAL_KG_HA = 3000.0
"""Only a band with a floor in kg/ha and no guarantee of its own needs one."""


def on_given_costs(policies: pd.DataFrame, costs: pd.DataFrame, contract: Contract) -> pd.DataFrame:
    """Each policy's `loss_cost` and `indemnity` at each `coverage`, under the policies' index.

    `costs` are the contract's, by IBGE code and with a column for each level. A policy with the
    contract's wording is paid that cost, after its own deductible. Any other is settled at the
    municipal yield at which the contract would cost so much.
    """
    terms = policy_terms(without_guarantees(policies), contract, _USUAL_KG_HA, _USUAL_KG_HA)
    bare = replace(contract, deductible=0.0)
    plain = policy_terms(policies.iloc[:1][[]], bare, 1.0, 1.0).head(1)
    shape = ["measure", "start", "end"]
    shaped = (terms[shape].to_numpy() != plain[shape].to_numpy()).any(axis=1)
    # With no spread, total settlement is all or nothing, and no yield gives a cost between.
    curve = bare if contract.farm_spread else replace(bare, settlement="proportional")
    tables = []
    for level, by_code in costs.items():
        gross = policies["ibge_code"].map(by_code).astype(float) / (1 - contract.deductible)
        cost = gross * terms["height"] + terms["carried"]
        if shaped.any():
            guarantee = np.fmin(level, max(contract.coverage))
            harvest = np.interp(gross[shaped], curve.loss_cost(_HARVESTS, guarantee, 1), _HARVESTS)
            own = terms[shaped].assign(level=guarantee)
            cost[shaped] = settle_rows(own, harvest, contract.farm_spread)[1]
        table = {"coverage": level, "loss_cost": cost, "indemnity": cost * policies["sum_insured"]}
        tables.append(pd.DataFrame(table))
    return pd.concat(tables)
