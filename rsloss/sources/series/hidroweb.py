"""ANA's Hidroweb downloads: a row for each month, with a column for each day."""

import numpy as np
import pandas as pd

from rsloss.notices import Notice
from rsloss.sources.places.gazetteer import UNPLACED
from rsloss.sources.tables.headers import DATE, Format
from rsloss.sources.tables.table import Table
from rsloss.speech import tr

_DAYS = [f"day{day:02d}" for day in range(1, 32)]
STATION = {"station": ("estacaocodigo|(cod|codigo)?(da)?estacao|station(id|code)?|cell|celula",)}
HIDROWEB = Format(
    {
        **STATION,
        **DATE,
        "level": ("nivelconsistencia",),
        **{name: (f"chuva{name[3:]}",) for name in _DAYS},
        **{f"{name}_status": (f"chuva{name[3:]}status",) for name in _DAYS},
    },
    needs=[["station"], ["date"], ["day01"], ["day31"]],
)
_STATUS_BLANK, _STATUS_DOUBTFUL = 0, 3


def hidroweb_days(table: Table) -> pd.DataFrame:
    """A row for each day, from the most checked version of each month."""
    dates = pd.DatetimeIndex(table.dates("date", usual="day_first"))
    table.refuse(
        dates.day != 1,
        "date",
        tr("is not a month's first day. Set {setting}.", setting=table.setting("date_order")),
    )
    months = pd.DataFrame({"station": table.text("station"), "start": dates})
    level = pd.Series(table.numbers("level")).fillna(1)
    is_best = level == level.groupby([months["station"], months["start"]]).transform("max")
    rain = np.column_stack([table.numbers(name, within=(0, 1000)) for name in _DAYS])
    status = np.column_stack([table.numbers(f"{name}_status") for name in _DAYS])
    exists = np.arange(31) < dates.days_in_month.to_numpy()[:, None]
    is_blank = np.isnan(rain) | ((status == _STATUS_BLANK) & (rain == 0))
    row, day = np.nonzero(is_best.to_numpy()[:, None] & exists & ~is_blank)
    if doubtful := int((status[row, day] == _STATUS_DOUBTFUL).sum()):
        table.notices.append(
            Notice(
                "{file}: ANA marks {count:,} {count:day|days} as doubtful. {count:It was|They "
                "were} kept.",
                {"file": table.title, "count": doubtful},
            )
        )
    columns = {
        "ibge_code": UNPLACED,
        "station": months["station"].str.zfill(8).to_numpy()[row],
        "start": dates.to_numpy()[row] + day.astype("timedelta64[D]"),
        "days": 1,
        "rain_mm": rain[row, day],
    }
    return pd.DataFrame(columns, index=row)
