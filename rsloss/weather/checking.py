"""A weather table in, and out the table that can be believed, with all that was done to it."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from rsloss.sources.series.power_days import REPLACED
from rsloss.weather import power
from rsloss.weather.faults import COLUMNS, find_faults
from rsloss.weather.network import REACH_KM, Flags, Floats, Network, distances_km

_SET_ASIDE_WITH = {"rain_mm": ["rain_mm"], "tmax_c": ["tmax_c", "tmin_c", "hot_days"]}


@dataclass(frozen=True)
class CheckedWeather:
    """`table` is the weather to use, and `as_read` the same days before anything was done.

    `findings` has a row for each spell: `source`, `start`, `end`, `finding`, `used`, `variable`,
    the `reading` beside what was `expected` (mm a month, or °C), and the source's `ibge_code`.
    `sources` has each source's `ibge_code`, `lon` and `lat`, under its name.
    """

    table: pd.DataFrame
    as_read: pd.DataFrame
    findings: pd.DataFrame
    sources: pd.DataFrame
    seam: power.Seam | None = None

    def resting_on(self, sites: pd.DataFrame) -> pd.Series:
        """For each municipality, the name of its own record, or else of the nearest.

        `sites` has `lon` and `lat` by IBGE code. A source with no position is near to all.
        """
        km, codes = distances_km(sites, self.sources), self.sources["ibge_code"]
        km[np.isnan(km) & codes.isna().to_numpy()] = REACH_KM
        km[sites.index.to_numpy()[:, None] == codes.fillna(0).to_numpy(int)] = -1
        km = np.where(km <= REACH_KM, km, np.inf)
        least = km.min(axis=1, keepdims=True, initial=np.inf)
        site, source = np.nonzero(np.isfinite(km) & (km == least))
        return pd.Series(self.sources.index[source], sites.index[site])

    def without(self, findings: pd.DataFrame) -> pd.DataFrame:
        """The table as it would be if these of the findings were set aside too."""
        table = self.table.copy()
        names = source_names(table)
        for spell in findings.itertuples():
            rows = (names == spell.source) & table["start"].between(spell.start, spell.end)
            table.loc[rows, table.columns.intersection(_SET_ASIDE_WITH[spell.variable])] = np.nan
        return table.dropna(subset="rain_mm")


def source_names(rows: pd.DataFrame) -> pd.Series:
    """A station by its own name, and a municipality by its code."""
    sources = rows.reindex(columns=["ibge_code", "station"])
    stations, codes = (
        sources["station"].astype(object).fillna(""),
        sources["ibge_code"].astype("Int64"),
    )
    return stations.where(stations != "", codes.astype(str))


def check_weather(
    weather: pd.DataFrame,
    *,
    sites: pd.DataFrame | None = None,
    as_of: date | None = None,
    from_power: bool = False,
) -> CheckedWeather:
    """Hold each source of `read_weather`'s table against its neighbours and its own record.

    `sites` has the municipalities' `lon` and `lat` by IBGE code. Nothing after `as_of` is kept or
    looked at. `from_power` says that every row is NASA POWER's, which fetched rows say themselves.
    POWER's rows are corrected for its seam and its drift, and gain `provisional` and
    `drift_factor`.
    """
    # A month is known on its last day, though it is dated on its first.
    ends = weather["start"].to_numpy("datetime64[D]") + weather["days"].to_numpy(int) - 1
    last = np.datetime64(as_of or date.max, "D")
    if not (ends <= last).any():
        kinds = {"used": bool, "start": "datetime64[s]", "end": "datetime64[s]"}
        findings = pd.DataFrame(columns=[*COLUMNS, "ibge_code"]).astype(kinds)
        nothing = pd.DataFrame(columns=["ibge_code", "lon", "lat"])
        return CheckedWeather(weather[:0], weather[:0], findings, nothing)
    network = Network.of(weather, sites)
    if (is_power := power.from_power(network, every=from_power)).any():
        network = network.with_values({"provisional": power.provisional_rows(network, is_power)})
    network = network.among(network.day + network.values("days") - 1 <= last.astype(int))
    return _checked(network, power.from_power(network, every=from_power))


def _checked(network: Network, is_power: Flags) -> CheckedWeather:
    as_read = network.rows.drop(columns=["source", *REPLACED.values()], errors="ignore")
    values, seam = power.across_seam(network)
    found = find_faults(network.with_values(values))
    for spells in found:
        if len(broken := spells[~spells["used"]]):
            rows = network.during(broken)
            for name in as_read.columns.intersection(_SET_ASIDE_WITH[broken["variable"].iat[0]]):
                values[name] = np.where(rows, np.nan, values.get(name, network.values(name)))
    if is_power.any():
        rain = values.get("rain_mm", network.values("rain_mm"))
        factors, year = power.drift_factors(network, rain, is_power)
        values["drift_factor"] = factors[year, network.source]
        values["rain_mm"] = rain * values["drift_factor"]
        is_new = network.rows["provisional"].to_numpy(bool)
        is_lifted = (values["drift_factor"] > 1) & np.isfinite(rain)
        for finding, rows in (("provisional", is_new), ("power_drift", is_lifted)):
            found.append(_corrections(network, rows, values["rain_mm"]).assign(finding=finding))
    table = as_read.assign(**values).dropna(subset="rain_mm") if values else as_read
    sources = network.sources
    names = source_names(sources)
    findings = pd.concat([each for each in found if len(each)] or found[:1])[COLUMNS]
    findings = findings.astype({"used": bool, "reading": float, "expected": float})
    findings = findings.sort_values(["source", "start"], ignore_index=True)
    source = findings["source"].to_numpy(int)
    findings = findings.assign(
        source=names.to_numpy()[source],
        ibge_code=sources["ibge_code"].array[source],
        **{day: findings[day].to_numpy(int).astype("datetime64[D]") for day in ("start", "end")},
    )
    places = sources[["ibge_code", "lon", "lat"]].set_axis(names.rename("source"))
    return CheckedWeather(table, as_read, findings, places, seam)


def _corrections(network: Network, marked: Flags, rain: Floats) -> pd.DataFrame:
    """A spell for each run of marked rows, with the rain as read and as used."""
    goes_on = np.roll(marked, 1) & (np.diff(network.source, prepend=-1) == 0)
    rows = pd.DataFrame(
        {
            "source": network.source,
            "day": network.day,
            "days": network.rows["days"].to_numpy(),
            "reading": network.rows["rain_mm"].to_numpy(),
            "expected": rain,
        }
    )[marked]
    runs = rows.assign(end=rows["day"] + rows["days"] - 1).groupby(np.cumsum(~goes_on[marked]))
    sums = runs[["reading", "expected"]].sum().div(runs["days"].sum() / 30, axis=0)
    return sums.assign(
        source=runs["source"].first(),
        start=runs["day"].first(),
        end=runs["end"].last(),
        used=True,
        variable="rain_mm",
    )
