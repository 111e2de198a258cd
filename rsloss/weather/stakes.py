"""What the checks' findings mean for one season and one book, in words and in money."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from rsloss.notices import Notice
from rsloss.weather.checking import CheckedWeather, source_names

FINDINGS = {
    "blocked": Notice("next to no rain, while its neighbours were wet"),
    "too_dry": Notice("far less rain than its neighbours"),
    "too_wet": Notice("far more rain than its neighbours"),
    "stuck": Notice("the same value over and over"),
    "wrong_unit": Notice("rain in another unit than mm"),
    "step": Notice("a lasting step against its neighbours"),
    "drift": Notice("a slow drift from its neighbours"),
    "temperature": Notice("a temperature far from every neighbour's"),
    "unheard_of": Notice("next to no rain, in months that are usually wet"),
    "provisional": Notice("provisional days of NASA POWER"),
    "power_drift": Notice("rain raised for NASA POWER's drift"),
}
_OF_POWER = ("provisional", "power_drift")
_MOST_NAMED = 3
_LARGE_MOVE = 0.25
"""So much of the figure, resting on days whose step is unknown, makes a warning."""

_SMALL_DRIFT, _LARGE_DRIFT = 0.005, 0.25

Cost = Callable[[pd.DataFrame], float | None]
"""The season's expected indemnity on a weather table; None where it cannot be had."""


@dataclass(frozen=True)
class Stakes:
    """`findings` gain `in_season`, and the `sum_insured` that rests on each source.

    `provisional_share` is of the season's days so far. `indemnities` holds the expected indemnity
    on the weather `as_used`, and where it differs `as_read`, `without_doubtful` and
    `without_provisional`.
    """

    findings: pd.DataFrame
    notices: tuple[Notice, ...]
    provisional_share: float
    indemnities: dict[str, float]


def weigh_findings(
    checked: CheckedWeather,
    *,
    season: tuple[date, date] | None,
    sites: pd.DataFrame,
    sum_insured: pd.Series | None = None,
    names: pd.Series | None = None,
    expected_indemnity: float | None = None,
    cost: Cost | None = None,
) -> Stakes:
    """`season` is the first and last day whose weather counts, and `sites` where it is wanted.

    `sites` (with `lon` and `lat`), `sum_insured` and `names` are by IBGE code. `cost` is called
    only for what touches the season there, and is set against the `expected_indemnity`.
    """
    resting, (first, last) = checked.resting_on(sites), map(pd.Timestamp, season or (None, None))

    def insured(sources: pd.Series) -> float:
        codes = resting.index[resting.isin(sources)]
        return np.nan if sum_insured is None else sum_insured[sum_insured.index.isin(codes)].sum()

    found = checked.findings
    stakes = {name: insured(pd.Series([name])) for name in found["source"].unique()}
    found = found.assign(
        in_season=(found["start"] <= last) & (found["end"] >= first),
        sum_insured=found["source"].map(stakes).astype(float),
    )
    is_felt = found["in_season"] & found["source"].isin(resting)
    is_fault = ~found["finding"].isin(_OF_POWER)
    broken, doubtful = (found[is_felt & is_fault & (found["used"] == used)] for used in (0, 1))
    days = checked.table[checked.table["start"].between(first, last)]
    days = days[source_names(days).isin(resting)] if "provisional" in days else days
    share = np.average(days["provisional"], weights=days["days"]) if _has_provisional(days) else 0
    lift = days["drift_factor"].mean() - 1 if "drift_factor" in days else 0

    others: dict[str, Callable[[], pd.DataFrame]] = {}
    if len(broken) or lift >= _SMALL_DRIFT or (share and checked.seam):
        others["as_read"] = lambda: checked.as_read
    if len(doubtful):
        others["without_doubtful"] = lambda: checked.without(doubtful)
    if share:
        others["without_provisional"] = lambda: checked.table[~checked.table["provisional"]]
    money = {}
    if cost and expected_indemnity is not None and others:
        costs = {"as_used": expected_indemnity} | {key: cost(of()) for key, of in others.items()}
        money = {key: amount for key, amount in costs.items() if amount is not None}

    def told(spells: pd.DataFrame, other: str) -> dict[str, object]:
        return {
            "spells": _listed(spells, names),
            "stake": _stake(insured(spells["source"])),
            "money": _compared(money, other),
        }

    notices = [
        *([_set_aside(told(broken, "as_read"))] if len(broken) else []),
        *([_kept(told(doubtful, "without_doubtful"))] if len(doubtful) else []),
        *_elsewhere(found[is_fault & ~is_felt]),
        *_of_power(checked, days, share, money),
        *([_drift(lift)] if lift >= _SMALL_DRIFT else []),
        *([_uncorrected(money)] if "as_read" in money and not len(broken) else []),
    ]
    return Stakes(found, tuple(notices), float(share), money)


def _has_provisional(days: pd.DataFrame) -> bool:
    return "provisional" in days and bool(days["provisional"].any())


def _listed(spells: pd.DataFrame, names: pd.Series | None) -> Notice:
    """The spells with most insured first, each in a sentence."""
    ranked = spells.sort_values("sum_insured", ascending=False, kind="stable")
    told = None
    for spell in ranked.head(_MOST_NAMED).itertuples():
        towns = names if names is not None and spell.source == str(spell.ibge_code) else {}
        values = {
            "source": towns.get(spell.ibge_code, spell.source),
            "finding": FINDINGS[spell.finding],
            "start": spell.start.date(),
            "end": spell.end.date(),
        }
        one = Notice("{source} shows {finding}, from {start} to {end}.", values)
        told = Notice("{one} {other}", {"one": told, "other": one}) if told else one
    assert told is not None
    if (more := len(spells) - _MOST_NAMED) > 0:
        return Notice("{told} weather_checks.csv has {more:,} more.", {"told": told, "more": more})
    return told


def _stake(amount: float) -> Notice | str:
    if not amount > 0:
        return ""
    return Notice(" {amount:money} of sum insured rests on this weather.", {"amount": amount})


def _compared(money: dict[str, float], other: str) -> Notice | str:
    if other not in money:
        return ""
    amounts = {"other": money[other], "used": money["as_used"]}
    if other == "as_read":
        return Notice(
            " With no weather set aside or corrected, the expected indemnity would be "
            "{other:money} instead of {used:money}.",
            amounts,
        )
    return Notice(
        " Without those days, the expected indemnity would be {other:money} instead of "
        "{used:money}.",
        amounts,
    )


def _set_aside(values: dict[str, object]) -> Notice:
    return Notice(
        "Some of this season's weather was set aside as broken, and records nearby stand in for "
        "it. {spells}{stake}{money}",
        values,
        serious=True,
    )


def _kept(values: dict[str, object]) -> Notice:
    return Notice(
        "Some of this season's weather is doubtful, but may be true and was used. "
        "{spells}{stake}{money} If it is wrong, empty those cells or correct their unit.",
        values,
        serious=True,
    )


def _elsewhere(spells: pd.DataFrame) -> Iterator[Notice]:
    if len(spells):
        yield Notice(
            "Elsewhere in the record, the weather checks set aside {broken:,} "
            "{broken:spell|spells} and kept {doubtful:,} in doubt. See weather_checks.csv.",
            {"broken": int((~spells["used"]).sum()), "doubtful": int(spells["used"].sum())},
        )


def _of_power(
    checked: CheckedWeather, days: pd.DataFrame, share: float, money: dict[str, float]
) -> Iterator[Notice]:
    if not share:
        return
    used = money.get("as_used", 0)
    moved = abs(used - money.get("without_provisional", used))
    yield Notice(
        "{share:.0%} of the season's weather so far, from {start} on, is provisional: NASA POWER "
        "takes it from another model than its history, and will replace it.{money}",
        {
            "share": share,
            "start": days.loc[days["provisional"], "start"].min().date(),
            "money": _compared(money, "without_provisional"),
        },
        serious=checked.seam is None and moved > _LARGE_MOVE * used,
    )
    if (seam := checked.seam) is None:
        yield Notice(
            "The step between POWER's two models is not yet known here, so none was allowed for. "
            "It is measured once rsloss fetch has seen some provisional days replaced."
        )
    else:
        yield Notice(
            "The provisional days were moved as {days} earlier ones moved when POWER replaced "
            "them: rain by {rain:+.0%}, and the maximum temperature by {heat:+.1f} °C.",
            {"days": seam.days, "rain": seam.rain_ratio - 1, "heat": seam.tmax_step_c},
        )


def _drift(lift: float) -> Notice:
    return Notice(
        "NASA POWER's rain drifts dry, and its last five years here were drier than its earlier "
        "ones. So that this does not read as a drought, the season's rain was raised by "
        "{lift:.0%} on average.",
        {"lift": lift},
        serious=lift >= _LARGE_DRIFT,
    )


def _uncorrected(money: dict[str, float]) -> Notice:
    return Notice(
        "On NASA POWER's weather with no correction, the expected indemnity would be "
        "{other:money} instead of {used:money}.",
        {"other": money["as_read"], "used": money["as_used"]},
    )
