"""A stand-in for NASA POWER's daily point service."""

from collections import Counter

import pandas as pd

from rsloss.clock import today
from tests.sources.downloads.loopback import Reply, as_json
from tests.sources.downloads.simulated_weather import cell_of

PARAMETERS = {"PRECTOTCORR": "rain_mm", "T2M_MAX": "tmax_c", "T2M_MIN": "tmin_c"}
NEEDED = {"parameters", "community", "longitude", "latitude", "start", "end"}


class Power:
    """The newest days are −999, and those of the last 80 are provisional: a degree too warm.

    Their rain is `provisional_rain` times the final. With `names_sources`, a reply names the models
    of its days.

    `missing` holds other days that are −999. A cell asked for too often in a day is blocked.
    """

    def __init__(self, world):
        self.world = world
        self.delay_days = 3
        self.provisional_days = 80
        self.provisional_rain = 1
        self.names_sources = False
        self.missing = []
        self.most_requests = 8
        self._asked = Counter()

    def __call__(self, request):
        query = request.query
        if request.path != "/temporal/daily/point":
            return Reply(status=404)
        names = query.get("parameters", "").split(",")
        if NEEDED - query.keys() or set(names) - PARAMETERS.keys():
            return as_json({"messages": ["A parameter is missing or unknown."]}, 422)
        if not "19810101" <= query["start"] <= query["end"]:
            return as_json({"messages": ["The dates are out of range."]}, 422)
        point = float(query["longitude"]), float(query["latitude"])
        cell, now = cell_of(*point), pd.Timestamp(today())
        self._asked[cell, now] += 1
        if self._asked[cell, now] > self.most_requests:
            return Reply(b"Too many requests for one location", 403)
        days = self.world.weather(*cell).loc[query["start"] : query["end"]].copy()
        age = (now - days.index).days
        days.loc[age < self.provisional_days, "tmax_c"] += 1
        days.loc[age < self.provisional_days, "rain_mm"] *= self.provisional_rain
        models = {"GEOSIT" if old < self.provisional_days else "MERRA2" for old in age}
        header = {"fill_value": -999.0, "start": query["start"], "end": query["end"]}
        header |= {"sources": [*sorted(models), "POWER"]} if self.names_sources else {}
        days[(age < self.delay_days) | days.index.isin(pd.to_datetime(self.missing))] = -999.0
        keys = (days.index.year * 10_000 + days.index.month * 100 + days.index.day).astype(str)
        days = days.round(2).set_axis(keys)
        return as_json(
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": [*point, 500.0]},
                "properties": {"parameter": {n: days[PARAMETERS[n]].to_dict() for n in names}},
                "header": header,
                "messages": [],
            }
        )
