"""A whole study: its sections, the files they name, and what each stage needs."""

import glob
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from portfolio.treaties import QuotaShare, Tower
from rsloss.app.study import sections
from rsloss.app.study.fetch import FetchSection
from rsloss.app.study.products import ProductSection
from rsloss.app.study.reserve import ReserveSection
from rsloss.app.study.setting_types import Section
from rsloss.app.study.treaties import ProgrammeSection, TreatySection
from rsloss.app.study.what_if import WhatIfSection
from rsloss.errors import InputError
from rsloss.sources.crops import CROP_TABLE
from rsloss.sources.tables.frames import NamedFrame
from rsloss.speech import tr

IN_MEMORY = Path("<study>")
"""The path of a study that was given as a mapping. Its files are found from the current folder."""

TableKind = Literal[
    "municipalities",
    "regions",
    "yields",
    "exposure",
    "ndvi",
    "soy_samples",
    "weather",
    "prices",
    "exchange_rates",
    "claims",
    "claims_to_date",
    "loss_shares",
    "rates",
    "scope",
    "bases",
]


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: _merged(base.get(key), value) for key, value in changes.items()}


class Study(Section):
    """Validated settings. A stage runs when its section is present, even an empty one."""

    path: Path = Field(exclude=True)
    study: sections.StudySection
    inputs: sections.InputsSection = sections.InputsSection()
    layout: dict[TableKind, sections.LayoutSection] = Field(default_factory=dict)
    contract: sections.ContractSection = sections.ContractSection()
    products: dict[str, ProductSection] = Field(default_factory=dict)
    imagery: sections.ImagerySection = sections.ImagerySection()
    losses: sections.LossesSection | None = None
    reserve: ReserveSection = ReserveSection()
    rating: sections.RatingSection | None = None
    revenue: sections.RevenueSection | None = None
    pooling: sections.PoolingSection | None = None
    simulation: sections.SimulationSection | None = None
    reinsurance: tuple[TreatySection, ...] = ()
    programmes: tuple[ProgrammeSection, ...] = ()
    what_if: tuple[WhatIfSection, ...] = ()
    adjusters: sections.AdjustersSection | None = None
    backtest: sections.BacktestSection | None = None
    fetch: FetchSection = FetchSection()
    by_crop: dict[str, dict[str, Any]] = Field(default_factory=dict, alias="crops")

    @property
    def crops(self) -> tuple[str, ...]:
        return self.study.crops

    @property
    def crop(self) -> str:
        """The crop of a study that has one, as those of `for_crop` do."""
        (crop,) = self.crops
        return crop

    @property
    def treaties(self) -> tuple[QuotaShare | Tower, ...]:
        return tuple(section.treaty for section in self.reinsurance)

    def for_crop(self, crop: str) -> "Study":
        """The study of one of the crops, with the keys of `[crops.<crop>]` in force."""
        return Study.model_validate(self.document_for(crop))

    def document_for(self, crop: str) -> dict[str, Any]:
        shared = self.model_dump(exclude_unset=True, exclude={"by_crop"}) | {"path": self.path}
        own = _merged(shared, self.by_crop.get(crop, {}))
        return _merged(own, {"study": {"crop": crop}})

    @property
    def name(self) -> str:
        return self.study.name or self.path.stem.strip("<>")

    @property
    def signals(self) -> tuple[str, ...]:
        """What `[losses]` forecasts from: as it says, or else all that the inputs allow."""
        if self.losses is None or self.losses.method == "official":
            return ()
        if self.losses.method != "panel":
            return ("ndvi",)
        given = [key for key in ("ndvi", "weather") if getattr(self.inputs, key)]
        return tuple(sorted(set(self.losses.signals or given)))

    def files(self, key: str) -> list[Any]:
        """The files, or named data frames, that `inputs.<key>` names."""
        return self.find(getattr(self.inputs, key), key=f"inputs.{key}")

    def find(self, patterns: tuple[str, ...], *, key: str) -> list[Any]:
        """Expand paths and globs relative to the study file; each must match something."""
        found: list[Path | NamedFrame] = []
        for pattern in patterns:
            matches = [pattern] if isinstance(pattern, NamedFrame) else self._matches(pattern)
            if not matches:
                raise InputError(
                    tr(
                        '{path}, {key}: no file matches "{pattern}". Paths are relative to '
                        "the study file. Correct the path, or download public inputs with "
                        "rsloss fetch.",
                        path=self.path,
                        key=key,
                        pattern=pattern,
                    )
                )
            found += matches
        return list(dict.fromkeys(found))

    def _matches(self, pattern: str) -> list[Path]:
        folder = self.path.parent
        pattern = str(Path(pattern.replace("\\", "/")).expanduser())
        if (folder / pattern).is_file():
            return [folder / pattern]
        if (folder / pattern).is_dir():
            pattern = f"{glob.escape(pattern)}/*"
        # Path.glob refuses absolute patterns.
        names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
        paths = (folder / name for name in sorted(names))
        return [path for path in paths if path.is_file() and not path.name.startswith("~$")]

    def conflicts(self) -> Iterator[str]:
        """Sections that lack something they need, or that ask for one thing twice."""
        inputs, losses, rating = self.inputs, self.losses, self.rating
        by_region = losses is not None and losses.calibrate_by == "region"
        hierarchical = rating is not None and rating.model == "hierarchical"
        needs = [
            ("[losses]", losses, (*self.signals, "yields")),
            ('losses.calibrate_by = "region"', by_region, ("regions",)),
            ("[rating]", rating, ("yields",)),
            ('rating.model = "hierarchical"', hierarchical, ("municipalities",)),
            ("rating.pool_neighbours", rating and rating.pool_neighbours, ("municipalities",)),
            (
                'rating.candidates = "published"',
                hierarchical and rating and rating.candidates == "published",
                ("weather",),
            ),
            ("rating.experience", rating and rating.experience, ("claims", "municipalities")),
            ("[revenue]", self.revenue, ("prices",)),
            ("[pooling]", self.pooling, ("municipalities", "yields")),
            ("[simulation]", self.simulation, ("municipalities", "yields", "exposure")),
            ("inputs.claims_to_date", inputs.claims_to_date, ("exposure",)),
            ("[adjusters]", self.adjusters, ("municipalities", "exposure")),
            (
                'contract.farm_spread = "claims"',
                self.contract.farm_spread == "claims",
                ("claims", "yields"),
            ),
        ]
        for asker, asked, keys in needs:
            for key in keys:
                if asked and not getattr(inputs, key):
                    yield tr(
                        "{asker} needs inputs.{key}. Add its path under [inputs].",
                        asker=asker,
                        key=key,
                    )
        own_months = CROP_TABLE[self.crop].sown_in_harvest_year
        if losses and own_months and self.signals and "window" not in losses.model_fields_set:
            months = json.dumps(CROP_TABLE[self.crop].window)
            yield tr(
                "The default losses.window is soy's. Set it to this crop's, such as {months}.",
                months=months,
            )
        if losses and own_months and self.signals and "08" <= losses.window[0] < losses.window[1]:
            yield (
                tr(
                    "A losses.window that opens from August on lies in the year before the "
                    "harvest, and this crop is sown in its harvest year. Open the window by "
                    '"07-31".'
                )
            )
        if rating and rating.cost_of_capital is not None and not self.simulation:
            yield tr(
                "rating.cost_of_capital needs a [simulation] section. Add one; it may be empty."
            )
        if losses and losses.method == "panel" and not self.signals:
            yield tr("[losses] needs inputs.ndvi or inputs.weather. Add a path under [inputs].")
        if losses and inputs.loss_shares:
            yield tr("[losses] computes what inputs.loss_shares already gives. Keep one of them.")
        if rating and inputs.rates:
            yield tr("[rating] computes what inputs.rates already gives. Keep one of them.")
        if self.revenue and rating and rating.cost_of_capital is not None:
            yield tr("rating.cost_of_capital prices yield cover only. Remove it, or [revenue].")
        if self.revenue and not rating:
            yield tr("[revenue] needs a [rating] section. Add one; it may be empty.")
        if self.reinsurance and not self.simulation:
            yield tr("[[reinsurance]] needs a [simulation] section. Add one; it may be empty.")
        if self.programmes and not self.simulation:
            yield tr("[[programmes]] needs a [simulation] section. Add one; it may be empty.")
        if self.adjusters and not (losses or inputs.loss_shares):
            yield tr("[adjusters] needs a [losses] section or inputs.loss_shares. Add one.")
        if self.adjusters and self.adjusters.coverage not in (None, *self.contract.coverage):
            yield (
                tr(
                    "adjusters.coverage = {coverage} is not in contract.coverage. Choose one of "
                    "{coverage2}.",
                    coverage=self.adjusters.coverage,
                    coverage2=list(self.contract.coverage),
                )
            )
