"""Why a municipality or a policy has its figure, in sentences made from the run's own tables."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.columns import label, term
from rsloss.app.language import Language
from rsloss.app.page.words import role
from rsloss.app.report.page_blocks import Figure

Step = tuple[str, str]
_FIGURES = ("expected_ultimate", "paid", "outstanding", "ibnr", "unexpired_risk", "sum_insured")
_TERMS = {
    "product": "",
    "sum_insured": ",.2f",
    "premium": ",.2f",
    "area_ha": ",.2f",
    "coverage": ".0%",
    "expected_kg_ha": ",.0f",
    "guaranteed_kg_ha": ",.0f",
    "floor_kg_ha": ",.0f",
    "reducer": ".1%",
    "deductible": ".1%",
    "deductible_amount": ",.2f",
    "replanting_limit": ",.2f",
    "sown_on": "",
    "cover_start": "",
    "cover_end": "",
}


def figures(t: Language, rows: pd.DataFrame) -> list[Figure]:
    """Of the first row."""
    row = rows.iloc[0].dropna() if len(rows) else pd.Series()
    return [
        Figure(key, label(t, key.replace("paid", "paid_to_date")), t.money(row[key]), row[key])
        for key in _FIGURES
        if key in row and (row[key] or key != "unexpired_risk")
    ]


def terms(t: Language, policy: pd.Series) -> Iterator[Step]:
    for key, spec in _TERMS.items():
        if policy.get(key):
            unit = " kg/ha" if key.endswith("kg_ha") else " ha" if key == "area_ha" else ""
            yield role(t, key), t.format_field(policy[key], spec) + unit
    if "source" in policy:
        yield label(t, "source"), policy["source"]


def of_place(t: Language, place: pd.Series, *, has_register: bool) -> Iterator[Step]:
    yield from _season(t, place)
    yield (
        t("The forecast alone"),
        t("Its policies are expected to pay {expected_indemnity:money}.", **place),
    )
    if has_register:
        yield (
            t("Claims"),
            t(
                "{claims:,.0f} {claims:claim has|claims have} been notified here, and about "
                "{notices_to_come:,.0f} more may come. The register changes the forecast by "
                "{revision:money}.",
                **place.reindex(["claims", "notices_to_come", "revision"]).fillna(0),
            ),
        )
    if place.get("unexpired_risk"):
        yield label(t, "unexpired_risk"), _unexpired(t, place)


def _season(t: Language, place: pd.Series) -> Iterator[Step]:
    if "rain_to_normal" in place:
        yield (
            t("Weather"),
            t(
                "{rain_mm:,.0f} mm of rain fell while the crop grew, or {rain_to_normal:.0%} of "
                "the normal {normal_rain_mm:,.0f} mm.",
                **place,
            ),
        )
    if "yield_kg_ha" not in place:
        yield t("Yield"), t("There is no forecast here yet, so the figure is that of any season.")
        return
    said = [t("The municipality's yield is put at {yield_kg_ha:,.0f} kg/ha.", **place)]
    if "expected_kg_ha" in place:
        said.append(t("It usually expects {expected_kg_ha:,.0f}.", **place))
    if place.get("p10_kg_ha", 0) < place.get("p90_kg_ha", 0):
        said.append(
            t(
                "There are eight chances in ten that it lies between {p10_kg_ha:,.0f} and "
                "{p90_kg_ha:,.0f}.",
                **place,
            )
        )
    yield t("Yield"), " ".join(said)


def of_policy(
    t: Language, policy: pd.Series, place: pd.Series, *, has_register: bool
) -> Iterator[Step]:
    if "expected_loss_ratio" in policy:
        yield (
            t("Product"),
            t(
                "Yields cannot settle this product. It is carried at {expected_loss_ratio:.0%} of "
                "its premium, or {expected_indemnity:money}.",
                **policy,
            ),
        )
    elif policy["status"] == "not_modelled" or policy.get("wording") == "named_perils":
        yield t("Product"), t("Yields cannot settle this product, so only its claims count.")
    else:
        yield from (*_season(t, place), *_forecast(t, policy))
    if policy["status"] == "unexpired":
        yield label(t, "unexpired_risk"), _unexpired(t, policy)
    elif has_register and (said := _claims(t, policy)):
        yield term(t, policy["status"]), said


def _forecast(t: Language, policy: pd.Series) -> Iterator[Step]:
    said = []
    if "wording" in policy:
        said.append(t("Its wording is: {wording}.", wording=term(t, policy["wording"])))
    if "settled_kg_ha" in policy:
        said.append(
            t(
                "On the scale of the municipality's yield, its guarantee is "
                "{settled_kg_ha:,.0f} kg/ha.",
                **policy,
            )
        )
    if said:
        yield t("Policy"), " ".join(said)
    if "claim_probability" in policy:
        yield (
            t("The forecast alone"),
            t(
                "Farms differ, and forecasts err. Allowing for both, it has a chance of "
                "{claim_probability:.1%} of a payment, and is expected to pay "
                "{expected_indemnity:money}.",
                **policy,
            ),
        )


def _unexpired(t: Language, row: pd.Series) -> str:
    return t(
        "No loss can have happened yet on {unexpired_risk:money} of the forecast, so that stays "
        "outside the reserve.",
        **row,
    )


def _claims(t: Language, policy: pd.Series) -> str:
    match policy["status"]:
        case "closed":
            return t("The {paid:money} that was paid takes the place of the forecast.", **policy)
        case "open":
            return t(
                "{paid:money} is paid and {outstanding:money} is outstanding. The claim is "
                "expected to close at {expected_ultimate:money}.",
                **policy,
            )
        case "silent":
            return t(
                "It has no harvest claim so far. Going by the other policies' claims, it has a "
                "chance of {notice_chance:.1%} of making one, which adds {unreported:money}.",
                **policy,
            )
        case "lapsed":
            return t("The time for notices is over, so nothing more is expected.")
        case "shared":
            return t("Claims here name no policy, so it takes a part of the municipality's.")
    return ""
