"""What is believed before any claim, beyond the forecast itself. Each figure has its reason in
docs/methods/reserve.md. Payments are shares of the limit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Priors:
    """Standard deviations, unless said otherwise."""

    misfit: float = 0.18
    """Of insured farms' yield about the forecast's, as a share of the expected yield."""
    least_farm_spread: float = 0.15
    """Claims show that farms differ, whatever the contract assumes."""
    book_share: float = 0.3
    region_share: float = 0.35
    """The parts of a score's variance that the whole book, and neighbours, have in common."""
    reach_km: float = 100.0
    policies_worth: float = 100.0
    """A municipality's notices weigh as no more than those of this many independent farms."""
    sites_worth: float = 20.0
    """On the share of notices that is in, all municipalities weigh as this many would."""
    lump_worth: float = 8.0
    """The same for a total of money, whose claims cannot be counted."""

    payment: float = 0.25
    """Of one claim about its municipality's mean."""
    book_payment: float = 0.12
    region_payment: float = 0.05
    local_payment: float = 0.07
    """Of the mean claim about the contract's: the whole book's, a region's and a municipality's."""
    by_frequency: float = 0.2
    by_size: float = 0.04
    """Of its slope in the share of policies that notified, and in the log of the limit."""

    adequacy: float = 0.3
    """Of case reserves' common error, as a share of their mean."""
    case: float = 0.15
    local_case: float = 0.05
    """Of one case reserve about its payment, and of the error common to a municipality's."""
    standard_case: float = 0.2
    standard_adequacy: float = 0.2
    """The municipality's error, and the common one, where case reserves are one standard figure."""

    orders: tuple[tuple[float, float, float], ...] = ((0.7, 0.0, 0.015), (0.3, 0.12, 0.1))
    """Claims come in no order of size, or the worst first. Each has its chance, and the mean and
    spread of what a claim pays more for being one standard deviation earlier."""
    notice_order: float = 0.5
    """How much of that order is there among notices already."""
    sign_slack: float = 0.5
    """The error of the register's signs of an order, as a share of the order's size."""
