"""Tables with a column for each season, date or municipality, made long."""

from collections.abc import Callable

import numpy as np

from rsloss.sources.tables.body import read_table
from rsloss.sources.tables.headers import Format, find_header
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.table import Table


def read_wide(
    sheet: Sheet, form: Format, *, across: str, value: str, accepts: Callable[[str], bool]
) -> Table | None:
    """A row for each cell under a header that `accepts`. That header becomes column `across`."""
    header = find_header(sheet, form)
    if header is None:
        return None
    known = set(header.positions.values())
    known |= {i for i, text in enumerate(header.cells) if sheet.layout.ignores(text)}
    spread = {f"#{i}": i for i, text in enumerate(header.cells) if i not in known and accepts(text)}
    if not spread:
        return None
    wide = read_table(sheet, header, spread)
    headers = np.repeat(np.array([wide.headers[name] for name in spread], object), len(wide))
    cells = {name: np.tile(wide.cells[name], len(spread)) for name in header.positions}
    cells |= {across: headers, value: np.concatenate([wide.cells[name] for name in spread])}
    return Table(
        sheet,
        {name: wide.headers[name] for name in header.positions},
        cells,
        np.tile(wide.rows, len(spread)),
        across=headers,
        notices=wide.notices,
        uses=tuple((text, value if name in spread else name) for text, name in wide.uses),
        remarks=(*wide.remarks, *dict.fromkeys(wide.units.values())),
    )
