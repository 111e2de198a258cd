"""What each group of a book, such as a cedant, adds to the tail that the reinsurer takes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from portfolio.simulation.allocation import tail_weights
from portfolio.simulation.by_policy import policy_means, weighted_means
from rsloss.published import stacked
from rsloss.risk.ceding import Treaties
from rsloss.risk.measured import booked_column
from rsloss.risk.places import place_of
from rsloss.risk.subject import Crop, Subject


def tail_by_group(
    subject: Subject, crops: Sequence[Crop], treaties: Treaties, headers: Sequence[str]
) -> pd.DataFrame:
    """The rows of `tvar_by_group.csv`. Each header's groups add up to the book.

    A recovery is shared in proportion to the losses that it covers in that season.
    """
    simulation, column, names = subject.simulation, booked_column(subject), [c.name for c in crops]
    seasons, weights = tail_weights(subject.cede(treaties, column).ceded.astype(float))
    worst = {place: x.iloc[seasons, column].to_numpy() for place, x in subject.parts.items()}
    ceded = subject.cede(treaties, column, worst)
    rows, places = pd.factorize(pd.Series([place_of(key, names) for key in simulation.book.codes]))
    shares = np.array([ceded.ceded_share(place) for place in places])
    means = {
        "tvar_99": policy_means(simulation, in_tail=True),
        "ceded_tvar_99": weighted_means(simulation, seasons, shares * weights, rows),
    }
    policies = pd.concat(
        pd.DataFrame(crop.insured.policies)
        .loc[means["tvar_99"][number].index]
        .assign(crop=crop.name, **{name: own[number] for name, own in means.items()})
        for number, crop in enumerate(crops)
    )
    tables = []
    for header in (header for header in headers if f"by:{header}" in policies):
        groups = policies.groupby(policies[f"by:{header}"].fillna("").astype(str).to_numpy())
        table = groups[["sum_insured", *means]].sum().sort_values("ceded_tvar_99", ascending=False)
        table["ceded_share"] = table["ceded_tvar_99"] / (table["ceded_tvar_99"].sum() or np.nan)
        tables.append(table.reset_index(names="group").assign(by=header)[["by", "group", *table]])
    return stacked(tables)
