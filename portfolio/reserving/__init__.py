"""What a season will cost in the end: a forecast, revised by the claims so far.

`run_off` is the method. `reserve_book` is the expected-loss rule, which learns nothing.
"""

from portfolio.reserving.expected_loss import (
    MUNICIPAL,
    Reserve,
    closed_policies,
    reserve_book,
    unreported,
)
from portfolio.reserving.notices import NoticePeriod
from portfolio.reserving.running_off import RunOff, run_off

__all__ = [
    "MUNICIPAL",
    "NoticePeriod",
    "Reserve",
    "RunOff",
    "closed_policies",
    "reserve_book",
    "run_off",
    "unreported",
]
