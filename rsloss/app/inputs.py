"""A study's input files, each read once, and the views of them that the stages use."""

from __future__ import annotations

import copy
import datetime as dt
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeGuard

import pandas as pd

from rsloss import imagery, sources
from rsloss.app.shelf import Given, Shelf
from rsloss.app.study import Study
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.claim_history import Register
from rsloss.sources.places.newcomers import Newcomers, find_newcomers
from rsloss.sources.reading import ColumnUse
from rsloss.sources.series.weather_credits import is_from_power, weather_credits
from rsloss.sources.tables.frames import NamedFrame
from rsloss.speech import tr
from rsloss.weather import CheckedWeather, check_weather

_NOT_TABLES = ("ndvi", "soy_mask")
_READERS = {"ndvi": "read_ndvi_table", "exposure": "read_ledger", "claims": "read_claim_rows"}
_LENT = {
    "yields": Newcomers.with_yields,
    "ndvi": Newcomers.with_series,
    "regions": Newcomers.with_regions,
}
_DATED = {"prices": "date", "exchange_rates": "date"}


def _names_a_file(value: object) -> TypeGuard[str]:
    if isinstance(value, NamedFrame):
        return True
    return isinstance(value, str) and re.search(r"\.\w{2,7}$|[*/\\]", value) is not None


class Inputs:
    """Reads lazily, collecting the readers' `notices`, and the `paths` and `columns` read.

    The crops of one study share a `shelf`, so that what is the same for all is read once.
    """

    def __init__(
        self, study: Study, shelf: Shelf | None = None, *, one_of_several: bool = False
    ) -> None:
        self.study = study
        self.shelf = shelf or Shelf()
        self._one_of_several = one_of_several
        self.notices: list[Notice] = []
        self.paths: dict[Given, str] = {}
        self.columns: dict[str, tuple[ColumnUse, ...]] = {}
        self._tables: dict[str, pd.DataFrame] = {}
        self._ledger: sources.Ledger | None = None
        self._register: Register | None = None

    def steps(self) -> list[Callable[[], object]]:
        """Everything there is to read, in pieces that can each fail alone."""
        keys = [key for key, given in self.study.inputs if given and key not in _NOT_TABLES]
        return [
            *(partial(self._as_read, key) for key in keys),
            *(partial(self.at_coverage, key) for key in ("rates", "loss_shares") if key in keys),
            partial(self.files, "soy_mask"),
            lambda: self.study.inputs.ndvi and not self.archive and self._as_read("ndvi"),
            lambda: self.scope,
            lambda: self.newcomers,
            *(partial(self.table, key) for key in keys),
            lambda: self.bases,
        ]

    def include(self, crop: Inputs) -> None:
        """Take in the files that one of the study's crops has read, and the places they name."""
        self.paths |= crop.paths
        self._tables = crop._tables | self._tables

    def files(self, key: str) -> list[Any]:
        return self._find(getattr(self.study.inputs, key), f"inputs.{key}")

    def table(self, key: str) -> pd.DataFrame:
        """The tidy table of `inputs.<key>`, without rows dated after `as_of`."""
        if key == "weather":
            return self.weather.table
        table = self.whole(key)
        if not (self.as_of and key in _DATED):
            return table
        return table[table[_DATED[key]] <= pd.Timestamp(self.as_of)]

    def whole(self, key: str) -> pd.DataFrame:
        """The tidy table of `inputs.<key>`, whatever `as_of`."""
        if key == "weather":
            return self.checked_weather(None).table
        table = self._as_read(key)
        return _LENT[key](self.newcomers, table) if key in _LENT else table

    @cached_property
    def newcomers(self) -> Newcomers:
        """The wanted municipalities that borrow yields or a position from others."""
        study = self.study
        if not study.inputs.yields:
            return Newcomers()
        yields = self._as_read("yields").dropna(subset="yield_kg_ha")
        # These two models have a way of their own to borrow, which also widens their doubt.
        borrows = study.rating is None or study.rating.model in ("auto", "hierarchical")
        found = find_newcomers(
            self.wanted,
            yields.loc[yields["season"] <= self.last_known, "ibge_code"].value_counts().to_dict(),
            places=self.places,
            policies=self.ledger.table if self.ledger else None,
            parents=study.study.parents,
            from_neighbours=bool(study.signals) or not borrows,
        )
        self.notices += found.notices(self.names.to_dict()) if found.lenders else []
        return found

    def _as_read(self, key: str) -> pd.DataFrame:
        if key not in self._tables:
            self._tables[key] = self._read(key, self.files(key))
        return self._tables[key]

    @cached_property
    def weather(self) -> CheckedWeather:
        return self.checked_weather(self.as_of)

    def checked_weather(self, as_of: dt.date | None) -> CheckedWeather:
        table, files = self._as_read("weather"), self.files("weather")
        if (request := repr(("checked", files, as_of))) not in self.shelf.readings:
            is_power = all(isinstance(file, Path) and is_from_power(file) for file in files)
            self.shelf.readings[request] = check_weather(
                table, sites=self.sites, as_of=as_of, from_power=is_power
            )
        checked: CheckedWeather = self.shelf.readings[request]
        return checked

    def with_weather(self, table: pd.DataFrame) -> Inputs:
        """The same inputs, but for the weather to use up to `as_of`."""
        other = copy.copy(self)
        other.weather, other.notices = replace(self.weather, table=table), []
        return other

    def at_coverage(self, key: str) -> pd.DataFrame:
        """A given table of rates or loss shares, in the scope and at the contract's levels."""
        table, levels = self.within_scope(self.table(key)), self.study.contract.coverage
        by_rounded = {round(level, 4): level for level in levels}
        if absent := sorted(by_rounded.keys() - set(table["coverage"])):
            raise InputError(
                tr(
                    "{value}: no rows in the study's scope at coverage {absent}. Add them, "
                    "or set contract.coverage to levels among {coverage}.",
                    value=self.files(key)[0],
                    absent=absent,
                    coverage=sorted(set(table["coverage"])),
                )
            )
        return table.assign(coverage=table["coverage"].map(by_rounded)).dropna(subset="coverage")

    @property
    def as_of(self) -> dt.date | None:
        return self.study.losses.as_of if self.study.losses else None

    @property
    def last_known(self) -> int:
        """The last season whose official yields are out before the study's season."""
        return self.study.study.season - self.study.study.yield_lag

    @property
    def places(self) -> Any:
        return self.table("municipalities") if self.study.inputs.municipalities else None

    @cached_property
    def sites(self) -> Any:
        if self.places is None:
            return None
        sites = pd.DataFrame(self.places).set_index("ibge_code")[["lon", "lat"]]
        return self.newcomers.with_sites(sites)

    @cached_property
    def neighbours(self) -> Any:
        if self.places is None:
            return None
        return self.newcomers.with_neighbours(sources.neighbours(self.places))

    @cached_property
    def names(self) -> pd.Series:
        """Names by code, from the first file that gives one; failing that, the code."""
        tables = [table for table in self._tables.values() if "municipality" in table]
        rows = pd.concat(pd.DataFrame(table[["ibge_code", "municipality"]]) for table in tables)
        rows = rows.dropna(subset="ibge_code").astype({"ibge_code": "int64"})
        names = rows.replace("", None).groupby("ibge_code")["municipality"].first()
        return names.fillna(names.index.to_series().astype(str))

    @cached_property
    def regions(self) -> pd.Series | None:
        if not self.study.inputs.regions:
            return None
        return self.table("regions").set_index("ibge_code")["region"]

    @cached_property
    def archive(self) -> imagery.Archive | None:
        """The NDVI rasters; None where NDVI is a table, or absent."""
        paths, settings = self.files("ndvi"), self.study.imagery
        if not any(isinstance(path, Path) and imagery.is_raster(path) for path in paths):
            return None
        if self.places is None or self.places.geom_type.eq("Point").any():
            raise InputError(
                tr(
                    "{path}: NDVI rasters need municipal outlines. Set inputs.municipalities "
                    "to a GeoJSON, GeoPackage or shapefile of polygons.",
                    path=self.study.path,
                )
            )
        dates = self._find((settings.dates,), "imagery.dates")[0] if settings.dates else None
        archive = imagery.open_archive(paths, dates=dates, as_of=self.as_of, **settings.description)
        archive.check()
        archive = archive.known_on(self.as_of)
        self.notices += archive.notices
        return archive

    @cached_property
    def all_history(self) -> pd.DataFrame:
        """Yields, seasons × municipalities, including seasons not yet known to the study."""
        yields = self.table("yields")
        return yields.pivot(index="season", columns="ibge_code", values="yield_kg_ha").sort_index()

    @property
    def history(self) -> pd.DataFrame:
        return self.all_history.loc[: self.last_known]

    @cached_property
    def planted_ha(self) -> pd.Series:
        """Each municipality's latest known planted area, if it is at most three seasons old."""
        yields = self.table("yields").sort_values("season")
        recent = yields[yields["season"].between(self.last_known - 2, self.last_known)]
        area = recent["planted_ha"].fillna(recent["harvested_ha"])
        return area.groupby(recent["ibge_code"]).last().dropna()

    @property
    def ledger(self) -> sources.Ledger | None:
        """The book as read, whatever the scope; None without one."""
        if self.study.inputs.exposure:
            self.table("exposure")
        return self._ledger

    @property
    def register(self) -> Register | None:
        """The claims to date; None without any."""
        if self.study.inputs.claims_to_date:
            self.table("claims_to_date")
        return self._register

    @cached_property
    def bases(self) -> pd.DataFrame | None:
        """`adjusters.bases`: a table of bases, or the municipalities that host one."""
        given = self.study.adjusters.bases if self.study.adjusters else ()
        if not given:
            return None
        if all(map(_names_a_file, given)):
            return self._read("bases", self._find(given, "adjusters.bases"))
        hosts = self.places.set_index("ibge_code").loc[self._codes(given, "adjusters.bases")]
        return pd.DataFrame(hosts).rename(columns={"municipality": "base"})[["base", "lon", "lat"]]

    @cached_property
    def scope(self) -> Any:
        """The codes that results are wanted for; None for all."""
        scope = self.study.study.scope
        if scope is None:
            return None
        if states := self.study.study.states:
            ranges = [pd.RangeIndex(100_000) + 100_000 * state.code for state in states]
            return ranges[0].append(ranges[1:])
        if _names_a_file(scope):
            return pd.Index(self._read("scope", self._find((scope,), "study.scope"))["ibge_code"])
        return self._codes([scope] if isinstance(scope, str) else scope, "study.scope")

    @cached_property
    def wanted(self) -> pd.Index:
        """Municipalities that must get a result or a reason: those insured, or listed by name."""
        listed = [] if self.scope is None or self.study.study.states else self.scope
        book = self.ledger.table.query("sum_insured > 0") if self.ledger else None
        insured = [] if book is None else self.in_scope(book["ibge_code"].dropna().unique())
        return pd.Index(sorted({*listed, *insured}), dtype="int64")

    def list_names(self, codes: Iterable[int], *, most: int = 5) -> str:
        names = [self.names.get(code, str(code)) for code in dict.fromkeys(codes)]
        return ", ".join(names[:most]) + (", …" if len(names) > most else "")

    def in_scope(self, codes: Iterable[int]) -> pd.Index:
        index = pd.Index(list(codes), dtype="int64", name="ibge_code")
        return index if self.scope is None else index[index.isin(self.scope)]

    def within_scope(self, table: pd.DataFrame) -> pd.DataFrame:
        return table if self.scope is None else table[table["ibge_code"].isin(self.scope)]

    @property
    def _state(self) -> sources.State | None:
        """The state that settles a name found in several."""
        states = self.study.study.states
        return states[0] if len(states) == 1 else None

    def _codes(self, listed: Iterable[int | str], key: str) -> pd.Index:
        """Codes of six or seven digits, or exact names, as seven-digit codes."""
        known: dict[str, list[int]] = {}
        for code, name in self.names.items():
            for spelling in {str(code), str(code // 10), name.casefold()}:
                known.setdefault(spelling, []).append(code)
        for item in listed:
            if len(found := known.get(str(item).strip().casefold(), [])) != 1:
                fault = (
                    tr("names {count} municipalities", count=len(found))
                    if found
                    else tr("is in none of the inputs")
                )
                raise InputError(
                    tr(
                        '{path}, {key}: "{item}" {fault}. Give its IBGE code.',
                        path=self.study.path,
                        key=key,
                        item=item,
                        fault=fault,
                    )
                )
        return pd.Index([known[str(item).strip().casefold()][0] for item in listed]).unique()

    def _find(self, patterns: tuple[Any, ...], key: str) -> list[Any]:
        paths = self.study.find(patterns, key=key)
        self.paths.update(dict.fromkeys(paths, key))
        return paths

    def _read(self, kind: str, paths: list[Given]) -> pd.DataFrame:
        study = self.study.study
        options: dict[str, Any] = {}
        for key, layout in self.study.layout.items():
            if key == kind:
                options["layout"] = sources.Layout(**layout.model_dump())
        if kind not in ("municipalities", "prices", "exchange_rates", "soy_samples"):
            options |= {"places": self.places, "state": self._state and self._state.abbreviation}
        if kind in ("yields", "exposure", "claims", "claims_to_date", "prices"):
            options["crop"] = self.study.crop
        if kind in ("exposure", "claims_to_date"):
            options |= {"season": study.season, "currency": study.currency}
        if kind == "exposure":
            options["keep"] = [name for name in study.breakdown if name not in ("state", "crop")]
        if kind == "claims":
            options["currency"] = study.currency
        if kind == "claims_to_date":
            options["as_of"] = self.as_of
        request = repr((kind, paths, {key: options[key] for key in options if key != "places"}))
        if request not in self.shelf.readings:
            reader = getattr(sources, _READERS.get(kind, f"read_{kind}"))
            call = partial(reader, paths, **options)
            # The register is the input that is new at every run.
            share = kind == "exposure" and self._one_of_several
            recall = partial(self.shelf.read_or_recall, share=share)
            read = self.shelf.read if kind == "claims_to_date" else recall
            self.shelf.readings[request] = read(paths, call)
        reading = self.shelf.readings[request]
        self.columns[kind] = reading.columns
        if isinstance(reading, sources.Ledger):
            self._ledger = reading
        if isinstance(reading, Register):
            self._register = reading
        self.notices += reading.notices
        if kind == "weather":
            self.notices += weather_credits([path for path in paths if isinstance(path, Path)])
        if kind == "yields" and study.yield_per == "planted":
            return self._per_planted_hectare(reading.table)
        return reading.table

    def _per_planted_hectare(self, yields: pd.DataFrame) -> pd.DataFrame:
        harvested = (yields["harvested_ha"] / yields["planted_ha"].where(lambda ha: ha > 0)).clip(
            0, 1
        )
        if count := int((harvested.isna() & (yields["yield_kg_ha"] > 0)).sum()):
            self.notices.append(
                Notice(
                    "{count:,} of {rows:,} yields lack a planted or harvested area, and stay per "
                    "harvested hectare.",
                    {"count": count, "rows": len(yields)},
                    serious=count > len(yields) / 2,
                )
            )
        return yields.assign(yield_kg_ha=yields["yield_kg_ha"] * harvested.fillna(1))
