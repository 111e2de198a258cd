"""A renewal: what programmes and what-ifs add to a run, and the memory of the longest run."""

import tempfile
import tomllib
from typing import Any

import pandas as pd

from benchmarks.measure import Comparison, best_in_turns, best_time, peak_memory_mb
from reference import reference_data


def treaty_study() -> dict[str, Any]:
    folder = reference_data().resolve().parent / "studies"
    study = tomllib.loads((folder / "three_states_treaty.toml").read_text(encoding="utf-8"))
    return study | {"inputs": {key: folder / path for key, path in study["inputs"].items()}}


def five_programmes() -> list[dict[str, Any]]:
    tower = [{"attachment": 1.0, "limit": 0.5}, {"attachment": 1.5, "limit": 2.0}]
    scale = [{"loss_ratio": 0.4, "commission": 0.32}, {"loss_ratio": 0.8, "commission": 0.2}]
    quota, stop_loss = {"type": "quota_share", "share": 0.6}, {"type": "stop_loss", "layers": tower}
    structures = {
        "Quota share": [quota | {"commission": 0.25, "cap": 3.0}],
        "Sliding scale": [quota | {"sliding_commission": scale}, stop_loss],
        "Corridor": [quota | {"commission": 0.3, "corridor": {"from": 0.9, "to": 1.2}}, stop_loss],
        "Stop loss": [stop_loss],
        "Paraná soy": [
            quota | {"commission": 0.25, "applies_to": {"crop": "soy", "state": "PR"}},
            stop_loss,
        ],
    }
    return [{"name": name, "reinsurance": treaties} for name, treaties in structures.items()]


def _run(study: dict[str, Any]) -> None:
    from rsloss import run_study

    with tempfile.TemporaryDirectory() as folder:
        run_study(study, folder)


def programmes() -> Comparison:
    plain = treaty_study()
    stresses = [{"name": f"× {by}", "loss_multiplier": by} for by in (0.9, 1.1, 1.25)]
    fuller = plain | {"programmes": five_programmes(), "what_if": stresses}
    ours_s, plain_s = best_in_turns(lambda: _run(fuller), lambda: _run(plain), turns=2)
    work = "The treaty with five programmes and three loss multipliers"
    remark = f"{ours_s / plain_s:.2f}× its time"
    return Comparison(work, "The treaty alone", ours_s, plain_s, "Under 1.3× its time", remark)


def longest() -> Comparison:
    """The treaty's 25 largest soy municipalities of Paraná, at the five default levels."""
    from rsloss.sources import read_ledger

    study = treaty_study()
    table = read_ledger(study["inputs"]["exposure"], crop="soy").table
    sums = table[table["ibge_code"] // 100_000 == 41].groupby("ibge_code")["sum_insured"].sum()
    book = pd.DataFrame(sums.nlargest(25)).reset_index()
    study["study"] |= {"crop": "soy", "scope": book["ibge_code"].tolist()}
    study["inputs"]["exposure"] = book
    del study["contract"]["coverage"]
    short_s, long_s = (
        best_time(lambda n=n: _run(study | {"simulation": {"seasons": n}}), repeats=1)[0]
        for n in (1_000_000, 10_000_000)
    )
    work, remark = "Ten million seasons of 25 municipalities", f"{peak_memory_mb():.0f} MB"
    return Comparison(work, "One million", long_s, short_s, "Under 2 GB", remark)


CASES = {"programmes": programmes, "longest": longest}
