"""The columns of the reserve, and the words for where a policy stands."""

from rsloss.app.columns.kinds import Kind
from rsloss.notices import phrase

LABELS = {
    Kind.TEXT: {"status": phrase("Status")},
    Kind.DATE: {"valued_on": phrase("Valuation date")},
    Kind.MONEY: {
        "unreported": phrase("Claims not yet notified"),
        "development": phrase("Development of open claims (IBNER)"),
        "expenses_to_come": phrase("Expenses still to come"),
        "unexpired_risk": phrase("Unexpired risk"),
        "revision": phrase("Change from the forecast"),
        "incurred": phrase("Incurred"),
        "final": phrase("Final cost"),
    },
    Kind.SHARE: {"notice_chance": phrase("Chance of a notice to come")},
    Kind.QUANTITY: {"notices_to_come": phrase("Notices still expected")},
}
TERMS = {
    "open": phrase("Claim open"),
    "closed": phrase("Claim closed"),
    "silent": phrase("May still notify"),
    "lapsed": phrase("No notice in time"),
    "unexpired": phrase("No loss possible yet"),
    "shared": phrase("Shares its municipality's claims"),
}
KEYED = {"status"}
