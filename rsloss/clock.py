"""Today's date, which a variable can set so that a fetch or a run is repeatable."""

import datetime as dt
import os

from rsloss.errors import InputError
from rsloss.speech import tr

TODAY_VARIABLE = "RSLOSS_TODAY"


def today() -> dt.date:
    """The date in `RSLOSS_TODAY`, or else the computer's."""
    given = os.environ.get(TODAY_VARIABLE, "").strip()
    try:
        return dt.date.fromisoformat(given) if given else dt.date.today()
    except ValueError:
        raise InputError(
            tr(
                'The environment variable {today_variable} is "{given}". Write a date such '
                "as 2026-12-21, or unset it.",
                today_variable=TODAY_VARIABLE,
                given=given,
            )
        ) from None
