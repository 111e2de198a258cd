"""Adding separate runs' ORD periods, and rates blended with paid claims."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio.simulation import Ranked
from portfolio.simulation.export import shared_periods
from rsloss import Results, run_study
from rsloss.risk.open_results import RECORD_YEARS
from rsloss.risk.places import place_of
from validation._markdown import records

STATES = ("PR", "MS", "GO", "MT", "SC")


def added_up(results: Results) -> str:
    """Each part is ordered on its own record alone, as a run of its own would order it."""
    found, crops = results.parts["all"].findings, results.study.crops
    simulation, past = found.any_season.simulations[-1], found.past
    parts = {
        place_of(k, crops): own.iloc[:, -1].to_numpy() for k, own in simulation.by_group.items()
    }
    rows, rng = [], np.random.default_rng(1)
    for position, name in enumerate(("Four crops", "Three states")):
        sums = {"Tied by their records": 0.0, "In one order": 0.0, "Independent": 0.0}
        for key in dict.fromkeys(place[position] for place in parts):
            losses = sum(own for place, own in parts.items() if place[position] == key)
            paid = sum(own[-1] for place, own in past.by_place.items() if place[position] == key)
            record = pd.Series(paid, past.losses.index)
            record = record.loc[results.study.study.season - RECORD_YEARS :]
            orders = (
                shared_periods(losses, record),
                np.argsort(losses),
                rng.permutation(len(losses)),
            )
            sums = {way: sums[way] + losses[by] for way, by in zip(sums, orders, strict=True)}
        tails = {"One study": sum(parts.values())} | sums
        rows.append(
            {"Added": name}
            | {k: f"{Ranked.of(x).tvar_at(100) / 1e6:,.0f}" for k, x in tails.items()}
        )
    return records(rows)


def experience(data: Path) -> str:
    rows = []
    for state in STATES:
        inputs = {
            "municipalities": data / "geo" / "brazil_seats.csv",
            "yields": data / "yields" / "pam_brazil.csv.gz",
            "claims": data / "claims" / "soy_paid_2019_2022.csv",
        }
        results = run_study(
            {
                "study": {"season": 2023, "scope": state},
                "inputs": inputs,
                "contract": {"coverage": 0.65, "farm_spread": 0.29},
                "rating": {"experience": True, "resamples": 0},
            }
        )
        seasons, factors = results["experience"], results["experience_factors"]["factor"]
        rows.append(
            {
                "State": state,
                "Deviance ratio": f"{results.facts['experience_deviance_ratio']:.2f}",
                "By season": ", ".join(f"{ratio:.2f}" for ratio in seasons["deviance_ratio"]),
                "Factors, 10th to 90th percentile": "{:.2f} to {:.2f}".format(
                    *factors.quantile([0.1, 0.9])
                ),
            }
        )
    return records(rows)


def figures(data: Path) -> str:
    folder = data.parent / "studies"
    study = tomllib.loads((folder / "three_states_treaty.toml").read_text(encoding="utf-8"))
    study["inputs"] = {key: folder / path for key, path in study["inputs"].items()}
    return f"{added_up(run_study(study))}\n\n{experience(data)}"
