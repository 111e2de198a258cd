"""What a report must say of where its weather came from."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from rsloss.notices import Notice
from rsloss.sources.tables.opening import sources

POWER_PREFIX = "nasa_power_"
"""How the name of each file downloaded from NASA POWER starts."""


def weather_credits(paths: Sequence[Path]) -> Iterator[Notice]:
    """What a report must say of these weather files: POWER's credit, and any join with others."""
    others = [path.name for path in paths if not is_from_power(path)]
    if len(others) < len(paths):
        yield Notice(
            "Weather data come from the Prediction Of Worldwide Energy Resources (POWER) project "
            "of NASA's Langley Research Center, funded by the NASA Earth Science/Applied Science "
            "Program. Their last three months may still be revised."
        )
        if others:
            yield Notice(
                "NASA POWER's weather is joined to that of {files}. Sources differ in level, so "
                "the join can pass for a wet or dry season. Keep one source in inputs.weather.",
                {"files": ", ".join(others[:5]) + (", …" if others[5:] else "")},
                serious=True,
            )


def is_from_power(path: Path) -> bool:
    """By its name, or by the title of POWER's own export, or by the stations of a renamed file."""
    starts = (source.start(1000) for source in sources(path))
    marks = re.compile(rb'NASA/POWER|\nPOWER |"parameter": ?\{\s*"(PRECTOT|T2M)')
    is_named = re.match(r"(?i)(nasa[-_ ]?)?power[-_ .]", path.name)
    return bool(is_named) or all(marks.search(start) for start in starts)
