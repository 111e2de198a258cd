"""The columns of a register that the page shows."""

from rsloss.app.columns.kinds import Kind
from rsloss.notices import phrase

LABELS = {
    Kind.TEXT: {"claim_id": phrase("Claim"), "cause": phrase("Cause")},
    Kind.DATE: {"notified_on": phrase("Date of notice"), "closed_on": phrase("Date of closing")},
}
