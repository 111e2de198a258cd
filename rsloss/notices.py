"""What a stage has to tell the user without stopping."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Notice:
    """An English template and its values, kept apart so that the report can translate it.

    The template must be a string literal: it is the key of the Portuguese catalogue. A serious
    notice changes how far the results can be trusted, and goes on the report's first screen.

    >>> str(Notice("{share:.0%} of observations are cloudy.", {"share": 0.25}))
    '25% of observations are cloudy.'
    """

    template: str
    values: Mapping[str, object] = field(default_factory=dict)
    serious: bool = False

    def __str__(self) -> str:
        return self.template.format(**self.values)
