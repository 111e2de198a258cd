"""What an output folder remembers of a crop's season, from one run to the next."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson
import pandas as pd
from pydantic import BaseModel

from portfolio.contracts import Contract
from rsloss import __version__
from rsloss.app.outputs.csv_files import read_output
from rsloss.app.outputs.folder import LASTING, file_hash
from rsloss.app.stages.job import Job
from rsloss.app.stages.season_basis import Basis
from rsloss.app.study import Study
from rsloss.notices import Notice
from rsloss.season.movement import loss_costs, sum_insured
from rsloss.season.settled import by_coverage
from rsloss.sources import season_label
from rsloss.sources.book.claim_history import DATES, tidy

RUNS = [
    *["run", "as_of", "coverage", "sum_insured", "expected_indemnity"],
    *["from_book", "from_data", "from_settings"],
    *["paid", "outstanding", "expected_ultimate", "ibnr", "p10", "p90", "unexpired_risk"],
    "valued_on",
]
"""The columns of `season_runs.csv`."""
_CLAIMS = ".claims.json"
_DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError, zipfile.BadZipFile)


class Record(BaseModel):
    """`earlier_runs/<crop>-<season>.json`: the last run's making, and every run's figures.

    `settings` are the keys that its study stated, `inputs` the (input, SHA-256) of its files, and
    `runs` the rows of `season_runs.csv`. The release before this format has no `version`, and
    the one before reserves learnt from claims has no `learns`.
    """

    format_version: int = 1
    version: str | None = __version__
    currency: str
    settings: dict[str, Any]
    inputs: list[tuple[str, str]]
    runs: list[dict[str, Any]] = []
    basis_sha256: str | None = None
    claims_sha256: str | None = None
    learns: bool = False


class _Ranges(BaseModel):
    data: str
    ranges: dict[str, list[float | None]]


@dataclass(frozen=True)
class Earlier:
    """`basis` and the reserve's `claims` are None if their files are lost or damaged."""

    record: Record
    basis: Basis | None
    claims: pd.DataFrame | None = None

    @property
    def booked(self) -> pd.Series:
        """The last run's reserve. The first release had none, but its forecast was one."""
        return booked_runs(self.runs).iloc[-1]

    @property
    def runs(self) -> pd.DataFrame:
        return pd.DataFrame(self.record.runs).astype({"coverage": float})

    @property
    def figures(self) -> pd.Series:
        """The last run's expected indemnity, by coverage."""
        return self.runs.query("run == run.max()").set_index("coverage")["expected_indemnity"]


def rows_of(runs: pd.DataFrame) -> list[dict[str, Any]]:
    return list(runs.astype(object).where(runs.notna(), None).to_dict("records"))


def booked_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Each run's row for the book as written or, failing that, for its highest level."""
    rows = runs.sort_values(["run", "coverage"]).drop_duplicates("run", keep="last")
    rows = rows.reindex(columns=RUNS).astype(dict.fromkeys(RUNS[2:-1], float))
    rows = rows.fillna(
        {"paid": 0, "outstanding": 0, "expected_ultimate": rows["expected_indemnity"]}
    )
    return rows.assign(
        valued_on=pd.to_datetime(rows["valued_on"]).fillna(pd.to_datetime(rows["as_of"]))
    )


def remember(job: Job, record: Record, basis: Basis, claims: pd.DataFrame | None) -> None:
    """Into the draft, so that the folder takes it together with the run's outputs or not at all."""
    path = _path(job.draft, job.study)
    path.parent.mkdir(exist_ok=True)
    basis.save(path.with_suffix(".npz"), simulated=job.study.study.simulated)
    record = record.model_copy(update={"basis_sha256": file_hash(path.with_suffix(".npz"))})
    if claims is not None:
        _save_claims(claims, path.with_suffix(_CLAIMS), simulated=job.study.study.simulated)
        record.claims_sha256 = file_hash(path.with_suffix(_CLAIMS))
    path.write_text(record.model_dump_json(indent=1) + "\n", encoding="utf-8")


def _save_claims(claims: pd.DataFrame, path: Path, *, simulated: bool) -> None:
    rows = tidy(claims).assign(expected_ultimate=claims["expected_ultimate"].to_numpy())
    rows = rows.astype(dict.fromkeys(DATES, "str"))
    columns = {name: own.to_numpy(object, na_value=None).tolist() for name, own in rows.items()}
    path.write_bytes(
        orjson.dumps({"data": "simulated" if simulated else "given", "claims": columns})
    )


def _load_claims(path: Path, digest: str | None) -> pd.DataFrame | None:
    if not (digest and path.is_file() and file_hash(path) == digest):
        return None
    rows = pd.DataFrame(orjson.loads(path.read_bytes())["claims"])
    return tidy(rows).assign(expected_ultimate=rows["expected_ultimate"].astype(float))


def recall_ranges(job: Job) -> dict[str, list[float | None]]:
    """The P10 and P90 of a book of several crops, by valuation date. Lost ones are not drawn."""
    try:
        return _Ranges.model_validate_json(_ranges_path(job.folder, job.study).read_bytes()).ranges
    except _DAMAGE:
        return {}


def remember_ranges(job: Job, valuations: pd.DataFrame) -> None:
    rows = rows_of(valuations.dropna(subset="p10"))
    own = {f"{row['valued_on']:%Y-%m-%d}": [row["p10"], row["p90"]] for row in rows}
    data = "simulated" if job.study.study.simulated else "given"
    text = _Ranges(data=data, ranges=recall_ranges(job) | own).model_dump_json(indent=1)
    _ranges_path(job.draft, job.study).write_text(text + "\n", encoding="utf-8")


def _ranges_path(folder: Path, study: Study) -> Path:
    return folder / LASTING / f"{'+'.join(sorted(study.crops))}-{study.study.season}.json"


def recall(job: Job) -> Earlier | Notice | None:
    """The folder's last run of this crop and season, or why the run that it holds is no use."""
    path = _path(job.folder, job.study)
    try:
        if path.is_file():
            found: Earlier | Notice | None = _from_record(path)
        else:
            path = job.folder / "run.json"
            found = _from_outputs(job, json.loads(path.read_bytes())) if path.is_file() else None
    except _DAMAGE:
        return Notice(
            "The earlier run's {file} is damaged, or from a later rsloss, so there is no movement.",
            {"file": path.name},
            serious=True,
        )
    if isinstance(found, Earlier) and found.record.currency != job.study.study.currency:
        return Notice(
            "The earlier run in this folder was in {currency}, so there is no movement.",
            {"currency": found.record.currency},
        )
    return found


def _path(folder: Path, study: Study) -> Path:
    return folder / LASTING / f"{study.crop}-{study.study.season}.json"


def _from_record(path: Path) -> Earlier:
    record, arrays = Record.model_validate_json(path.read_bytes()), path.with_suffix(".npz")
    is_whole = arrays.is_file() and file_hash(arrays) == record.basis_sha256
    claims = _load_claims(path.with_suffix(_CLAIMS), record.claims_sha256)
    earlier = Earlier(record, Basis.load(arrays) if is_whole else None, claims)
    if record.format_version != 1 or earlier.figures.astype(float).hasnans or earlier.booked.empty:
        raise ValueError(path)
    return earlier


def _from_outputs(job: Job, manifest: Mapping[str, Any]) -> Earlier | Notice | None:
    """The first release kept only its outputs, which give each municipality's loss cost."""
    settings, outputs = manifest["settings"], manifest["outputs"]
    name = next((n for n in ("net_results.csv", "indemnities.csv") if n in outputs), None)
    crop, season = settings["study"]["crop"], settings["study"]["season"]
    if name is None:
        return None
    if (crop, season) != (job.study.crop, job.study.study.season):
        return Notice(
            "The earlier run in this folder was of {crop}, {season}, so there is no movement.",
            {
                "crop": crop if isinstance(crop, str) else ", ".join(crop),
                "season": season_label(season),
            },
        )
    if not (job.folder / name).is_file() or file_hash(job.folder / name) != outputs[name]:
        return Notice(
            "The earlier run's {file} was edited or removed, so there is no movement.",
            {"file": name},
            serious=True,
        )
    money = read_output(job.folder / name)
    study = Study.model_validate({**settings, "reinsurance": (), "path": job.study.path})
    figures = by_coverage(money).rename("expected_indemnity").reset_index()
    as_of = manifest["facts"].get("imagery_last_day")
    record = Record(
        version=None,
        currency=study.study.currency,
        settings=study.model_dump(mode="json", exclude_defaults=True),
        inputs=[(row["input"], row["sha256"]) for row in manifest["inputs"]],
        runs=rows_of(figures.assign(run=1, as_of=as_of, sum_insured=sum_insured(money))),
    )
    contract = Contract(study.contract.coverage, deductible=study.contract.deductible)
    return Earlier(record, Basis(contract, loss_costs(money)))
