"""The columns of the dispatch, the ceded reserve and the roll-forward."""

from rsloss.app.columns.kinds import Kind
from rsloss.notices import phrase

LABELS = {
    Kind.TEXT: {"claim_id": phrase("Claim"), "standing": phrase("Claims")},
    Kind.DATE: {
        "day": phrase("Day"),
        "due": phrase("Due"),
        "notified_on": phrase("Notified on"),
    },
    Kind.CODE: {"adjuster": phrase("Adjuster")},
    Kind.COUNT: {
        "open_claims": phrase("Open claims"),
        "trip": phrase("Trip"),
        "stop": phrase("Stop"),
        "days_late": phrase("Days late"),
        "needed": phrase("Needed"),
        "more_needed": phrase("More needed"),
        "for_open_claims": phrase("Needed for the open claims alone"),
        "drive_km": phrase("Drive (km)"),
    },
    Kind.MONEY: {
        "premium_begun": phrase("Premium of risks begun"),
        "held": phrase("Expected"),
        "actual": phrase("Actual"),
        "difference": phrase("Difference"),
    },
    Kind.QUANTITY: {"visit_hours": phrase("Hours at the farm")},
}
TERMS = {
    "head_count": phrase("Too few adjusters"),
    "out_of_reach": phrase("No base within reach"),
    "deadline_too_short": phrase("The journey does not fit the deadline"),
    "no_position": phrase("No position"),
    "no_visit": phrase("Needs no visit"),
    "unmatched": phrase("Not in the reserve"),
    "municipal_total": phrase("A municipality's total"),
    "layer": phrase("Layer"),
    "payments": phrase("Payments"),
    "claims": phrase("From the claims"),
    "closed_before": phrase("Already closed"),
    "closed_since": phrase("Closed since"),
    "still_open": phrase("Still open"),
    "reported_since": phrase("Not yet notified then"),
    "removed": phrase("No longer in the register"),
}
KEYED = {"standing"}
