"""Sizes past which input is refused at once. Each is well above national use."""

from rsloss.errors import InputError
from rsloss.speech import tr

MAX_FILE_BYTES = 2_000_000_000
MAX_UNPACKED_BYTES = 4_000_000_000
# Workbooks, JSON and KML are parsed whole, at many times their size in memory.
MAX_DOCUMENT_BYTES = 1_000_000_000
MAX_ARCHIVE_MEMBERS = 10_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
MAX_SHEET_CELLS = 100_000_000
MAX_LINE_BYTES = 50_000_000
MAX_SIMULATED_SEASONS = 10_000_000


def refuse_past(limit: int, size: int, *, name: str, what: str) -> None:
    """Stop if `size`, counted in `what`, is past `limit`."""
    if size > limit:
        raise InputError(
            tr(
                "{name} is past the limit of {limit:,} {what}. Check that it is the right "
                "file, or split it by state or season.",
                name=name,
                limit=limit,
                what=what,
            )
        )
