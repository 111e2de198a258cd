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
        """For each municipality of `sites`, the name of its own record, or else of the nearest.

        `sites` has `lon` and `lat` by IBGE code. A source with no position is near to all.
        """
        km = distances_km(sites, self.sources)
        km[np.isnan(km) & self.sources["ibge_code"].isna().to_numpy()] = REACH_KM
        km[
            sites.index.to_numpy()[:, None] == self.sources["ibge_code"].fillna(0).to_numpy(int)
        ] = -1
        km = np.where(km <= REACH_KM, km, np.inf)
        site, source = np.nonzero(np.isfinite(km) & (km == km.min(axis=1, keepdims=True)))
        return pd.Series(self.sources.index[source], sites.index[site])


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
    POWER's rows are marked in a column `provisional`, and corrected for its seam and its drift.
    """
    if len(weather):
        network = Network.of(weather, sites)
        if (is_power := power.from_power(network, every=from_power)).any():
            weather = network.rows.assign(provisional=power.provisional_rows(network, is_power))
    if as_of is not None:
        # A month is known on its last day, though it is dated on its first.
        ends = weather["start"].to_numpy("datetime64[D]") + weather["days"].to_numpy(int) - 1
        weather = weather[ends <= np.datetime64(as_of)]
    if weather.empty:
        findings = pd.DataFrame(columns=[*COLUMNS, "ibge_code"]).astype({"used": bool})
        nothing = pd.DataFrame(columns=["ibge_code", "lon", "lat"])
        return CheckedWeather(weather, weather, findings, nothing)
    if weather is not network.rows:
        network = Network.of(weather, sites)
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
        values["rain_mm"] = rain * factors[year, network.source]
        is_new = network.rows["provisional"].to_numpy(bool)
        is_lifted = (factors[year, network.source] > 1) & np.isfinite(rain)
        for finding, rows in (("provisional", is_new), ("power_drift", is_lifted)):
            found.append(_corrections(network, rows, values["rain_mm"]).assign(finding=finding))
    table = as_read.assign(**values).dropna(subset="rain_mm") if values else as_read
    sources = network.sources
    names = sources["station"].where(sources["station"] != "", sources["ibge_code"].astype(str))
    findings = pd.concat([each for each in found if len(each)] or found[:1])[COLUMNS]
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
