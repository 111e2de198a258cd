"""What the desk sends on, for the whole book or for one of its crops."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from rsloss.app.stages.earlier_run import recall_ranges, remember_ranges
from rsloss.app.stages.job import Job
from rsloss.app.stages.movement_stage import Moved
from rsloss.app.stages.treaty_stage import charging
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.pricing import Premiums
from rsloss.risk import cede_losses
from rsloss.season import Reserved, WholeReserve
from rsloss.season.ceded import cede_reserve, holdings, premium_by_place
from rsloss.season.valuation import Valuation, value
from rsloss.speech import tr


def subject_premium(job: Job, insured: Insured, premiums: Premiums) -> pd.Series:
    return premium_by_place(charging(job.study).subject(premiums), insured)


def value_crop(crop: str, reserved: Reserved, moved: Moved) -> Valuation:
    """Treaties cover the whole book, so one crop of several has no net figure."""
    return value(reserved.reserve_total, {crop: reserved.figures}, {crop: moved.rolled})


def value_book(
    job: Job, whole: WholeReserve, moved: Mapping[str, Moved], premiums: Mapping[str, pd.Series]
) -> Valuation:
    study, ceded, notices = job.study, None, []
    total, several = whole.reserve_total, len(whole.crops) > 1
    if study.treaties and premiums and all(own.notna().any() for own in premiums.values()):
        with job.stage(tr("Ceded reserve")):
            by_state = any(treaty.applies_to for treaty in study.reinsurance)
            held = holdings(whole.crops, premiums, by_state=by_state)
            ceded = cede_reserve(partial(cede_losses, study.treaties), held, total.iloc[0])
        is_ahead = total["unexpired_risk"].iloc[0] > 0 or premiums.keys() - whole.crops.keys()
        if whole.registered and is_ahead and "stop_loss" in set(ceded["type"]):
            notices.append(
                Notice(
                    "The stop loss attaches on the whole year's premium, which includes crops "
                    "that have no losses in the reserve yet. Their losses can only raise its "
                    "recoveries."
                )
            )
    rolled = {crop: own.rolled for crop, own in moved.items()}
    ranges = recall_ranges(job) if several else None
    valued = value(total, whole.crops, rolled, ceded=ceded, ranges=ranges)
    if several and valued.valuations is not None:
        remember_ranges(job, valued.valuations)
    return replace(valued, notices=notices)
