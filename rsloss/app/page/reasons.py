"""Why a municipality or a policy has its figure, in sentences made from the run's own tables."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.columns import label, term
from rsloss.app.language import Language
from rsloss.app.page.words import role
from rsloss.app.report.page_blocks import Figure

Step = tuple[str, str]
_FIGURES = ("expected_ultimate", "paid", "outstanding", "ibnr", "sum_insured")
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
        if key in row
    ]


def terms(t: Language, policy: pd.Series) -> Iterator[Step]:
    for key, spec in _TERMS.items():
        if policy.get(key):
            unit = " kg/ha" if key.endswith("kg_ha") else " ha" if key == "area_ha" else ""
            yield role(t, key), t.format_field(policy[key], spec) + unit
    if "source" in policy:
        yield label(t, "source"), policy["source"]


def of_place(t: Language, place: pd.Series) -> Iterator[Step]:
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


def of_policy(t: Language, policy: pd.Series, place: pd.Series) -> Iterator[Step]:
    yield from of_place(t, place)
    said = []
    if "wording" in policy:
        said.append(t("Its wording is: {wording}.", wording=term(t, policy["wording"])))
    if "guaranteed_kg_ha" in policy:
        said.append(t("It guarantees {guaranteed_kg_ha:,.0f} kg/ha.", **policy))
    if said:
        yield t("Policy"), " ".join(said)
    if "expected_indemnity" in policy and "claim_probability" in policy:
        yield (
            t("The forecast alone"),
            t(
                "Farms differ, and forecasts err. Allowing for both, it has a chance of "
                "{claim_probability:.0%} of a payment, and is expected to pay "
                "{expected_indemnity:money}.",
                **policy,
            ),
        )
    if "status" in policy:
        yield t("Claims"), _claims(t, policy)


def _claims(t: Language, policy: pd.Series) -> str:
    return term(t, policy["status"])
