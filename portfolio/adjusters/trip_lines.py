"""A dispatch's trips as lines on a map."""

import pandas as pd
import shapely


def trip_lines(visits: pd.DataFrame, bases: pd.DataFrame) -> pd.DataFrame:
    """A row for each trip, whose `geometry` runs from its base through its visits and back."""
    by_trip = visits.groupby(["adjuster", "trip"])
    trips = by_trip.agg(
        base=("base", "first"),
        first_day=("day", "min"),
        last_day=("day", "max"),
        claims=("day", "size"),
    ).reset_index()
    homes = bases.drop_duplicates("base").set_index("base").loc[trips["base"], ["lon", "lat"]]
    homes = homes.set_axis(trips.index)
    stops = visits[["lon", "lat"]].set_axis(by_trip.ngroup())
    points = pd.concat([homes, stops, homes]).sort_index(kind="stable")
    return trips.assign(geometry=shapely.linestrings(points.to_numpy(float), indices=points.index))
