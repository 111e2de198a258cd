"""The weather that was set aside, doubted or corrected."""

from collections.abc import Iterator

from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Section, Text, table_block

_COLUMNS = ["weather_source", "finding", "start", "end", "mean_read", "mean_expected", "used"]


def section(c: Context) -> Section:
    return Section("weather_checks", c.t("Weather checks"), list(_blocks(c)))


def _blocks(c: Context) -> Iterator[Block]:
    t, checks = c.t, c.found.weather_checks
    if checks is None:
        return
    rows = checks.weather_checks
    method = t(
        "Each station, cell or municipality was held against its own record, and against its "
        "neighbours where it has two or more. A drought that a neighbour shares is never set aside."
    )
    nothing = [] if len(rows) else [t("Nothing was found.")]
    yield Text(lines=[method, *nothing, *map(t.notice, checks.notices)])
    if len(rows):
        rows = rows.assign(
            weather_source=rows["source"].where(
                ~rows["source"].str.fullmatch(r"\d{7}"), rows["municipality"].fillna(rows["source"])
            ),
            finding="weather_" + rows["finding"],
        ).sort_values(["in_season", "used", "end"], ascending=[False, True, False], kind="stable")
        yield table_block(
            t,
            "weather_checks",
            rows,
            [*_COLUMNS, "in_season", "sum_insured"],
            title=t("What the checks found"),
            reading=t(
                "Expected is what the neighbours, or the source's own past, would suggest. For "
                "NASA POWER's rows it is the rain after correction. The sum insured is that of "
                "the municipalities to which the source is the nearest."
            ),
        )
