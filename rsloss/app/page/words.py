"""Plain words for the keys and values that readers and studies use."""

from collections.abc import Sequence
from typing import Any

from rsloss.app.columns import term
from rsloss.app.language import Language
from rsloss.sources.crops import CROP_TABLE

Choices = list[tuple[Any, str]]


def crop_names(t: Language) -> Choices:
    return [(crop, term(t, crop)) for crop in CROP_TABLE]


def input_name(t: Language, key: str) -> str:
    return {
        "exposure": t("Book of policies"),
        "claims_to_date": t("Claims register"),
        "municipalities": t("Municipal boundaries"),
        "yields": t("Official yields"),
        "weather": t("Weather"),
        "ndvi": t("Imagery"),
    }.get(key, key)


def roles(t: Language) -> dict[str, str]:
    """What a column of a user's file can be read as."""
    return {
        "policy_id": t("Policy"),
        "claim_id": t("Claim"),
        "item": t("Item"),
        "field": t("Field"),
        "ibge_code": t("IBGE code"),
        "municipality": t("Municipality"),
        "state": t("State"),
        "lon": t("Longitude"),
        "lat": t("Latitude"),
        "geometry": t("Outline"),
        "crop": t("Crop"),
        "harvest": t("First or second harvest"),
        "season": t("Season"),
        "product": t("Product"),
        "cover": t("Kind of cover"),
        "sum_insured": t("Sum insured"),
        "replanting_limit": t("Replanting limit"),
        "premium": t("Premium"),
        "area_ha": t("Area"),
        "policies": t("Number of policies"),
        "coverage": t("Coverage level"),
        "expected_kg_ha": t("Expected yield"),
        "guaranteed_kg_ha": t("Guaranteed yield"),
        "floor_kg_ha": t("Lowest insured yield"),
        "floor_coverage": t("Lowest coverage level"),
        "reducer": t("Reducer"),
        "deductible": t("Deductible"),
        "deductible_amount": t("Deductible in money"),
        "coinsurance": t("Insured's share of a loss"),
        "sown_on": t("Sowing date"),
        "cover_start": t("Start of cover"),
        "cover_end": t("End of cover"),
        "status": t("Status"),
        "cancelled": t("Whether cancelled"),
        "in_force": t("Whether in force"),
        "cancelled_on": t("Date of cancellation"),
        "endorsement": t("Endorsement number"),
        "endorsement_type": t("Kind of endorsement"),
        "endorsed_on": t("Date of endorsement"),
        "insurer": t("Insurer"),
        "currency": t("Currency"),
        "unit": t("Unit"),
        "area_unit": t("Unit of area"),
        "yield_unit": t("Unit of yield"),
        "paid": t("Paid"),
        "outstanding": t("Outstanding"),
        "incurred": t("Paid and outstanding"),
        "expenses": t("Expenses"),
        "cause": t("Cause"),
        "closed": t("Whether closed"),
        "occurred_on": t("Date of loss"),
        "reported_on": t("Date of notice"),
        "notified_on": t("Date of notice"),
        "paid_on": t("Date of payment"),
        "closed_on": t("Date of closing"),
        "valued_on": t("Date of the position"),
    }


def role(t: Language, name: str) -> str:
    return roles(t).get(name, name)


def meaning(t: Language, name: str) -> str:
    """What a word in a file's cells can mean."""
    return {
        "active": t("In force"),
        "cancelled": t("Cancelled, or never in force"),
        "superseded": t("Replaced by a later row"),
        "issue": t("A new policy"),
        "replace": t("It restates the whole policy"),
        "change": t("It adds to or takes from the policy"),
        "endorsement": t("An endorsement"),
        "open": t("An open claim"),
        "closed": t("A closed claim"),
        "harvest": t("Harvest cover"),
        "replanting": t("Replanting cover"),
        "other": t("Something else"),
        "yes": t("yes"),
        "no": t("no"),
    }.get(name) or term(t, name)


def wordings(t: Language) -> Choices:
    return [
        ("yield", t("Yield: pays the shortfall below a guaranteed yield")),
        ("band", t("Band: the same, down to a lowest insured yield")),
        ("named_perils", t("Named perils: hail, frost and the like, but not drought")),
        ("area_yield", t("Area yield: pays on the municipality's yield")),
        ("revenue", t("Revenue: yield times price")),
        ("unmodelled", t("None of these: leave it out of the forecast")),
    ]


def deductible_bases(t: Language) -> Choices:
    return [
        ("payment", t("A share of the payment")),
        ("loss", t("An amount taken from the loss")),
        ("limit", t("A share of the sum insured")),
    ]


def ways_of_writing(t: Language, tabs: Sequence[str]) -> dict[str, tuple[str, Choices]]:
    """The layout keys that have a few possible values, each with its question."""
    alqueires = {2.42: "paulista", 2.7225: "do norte", 4.84: "mineiro", 9.68: "baiano"}
    return {
        "sheet": (t("Which sheet holds the data?"), [(tab, tab) for tab in tabs]),
        "decimal": (t("How are numbers written?"), [(",", "1.234,56"), (".", "1,234.56")]),
        "date_order": (
            t("How are dates written?"),
            [("day_first", t("Day first: 28/02")), ("month_first", t("Month first: 02/28"))],
        ),
        "money_unit": (
            t("What are amounts in?"),
            [(1, t("Whole amounts")), (1000, t("Thousands")), (1_000_000, t("Millions"))],
        ),
        "unit": (
            t("What unit are the values in?"),
            [(unit, unit) for unit in ("kg/ha", "sc/ha", "t/ha", "sc/alqueire", "%")],
        ),
        "alqueire_ha": (
            t("How large is an alqueire?"),
            [(ha, t.format("{:g} ha ({})", ha, name)) for ha, name in alqueires.items()],
        ),
        "endorsements": (
            t("What does a second row of the same policy mean?"),
            [("replace", meaning(t, "replace")), ("add", t("Each row counts by itself"))],
        ),
        "rows": (
            t("What are several rows of one claim?"),
            [
                ("movements", t("Movements: each is a payment or a change")),
                ("positions", t("Positions: the latest stands")),
                ("parts", t("Parts: they add up")),
            ],
        ),
        "encoding": (
            t("How are letters encoded?"),
            [("utf-8", "UTF-8"), ("cp1252", "Windows"), ("cp850", "DOS"), ("mac_roman", "Mac")],
        ),
    }
