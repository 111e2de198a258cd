"""What a report must say of where its weather came from."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rsloss.notices import Notice

POWER_PREFIX = "nasa_power_"
"""How the name of each file downloaded from NASA POWER starts."""


def weather_credits(paths: Sequence[Path]) -> Iterator[Notice]:
    """What a report must say of these weather files: POWER's credit, and any join with others."""
    others = [path.name for path in paths if not path.name.startswith(POWER_PREFIX)]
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
