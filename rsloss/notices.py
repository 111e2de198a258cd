"""What a stage has to tell the user without stopping."""

import string
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


def phrase(text: str) -> str:
    """Mark text that is translated later."""
    return text


class Wording(string.Formatter):
    """`str.format`, with words that agree with a count.

    >>> Wording().format("{n} {n:field is|fields are} cloudy.", n=1)
    '1 field is cloudy.'
    """

    def format_field(self, value: Any, format_spec: str) -> str:
        one, bar, many = format_spec.partition("|")
        if bar:
            return one if value == 1 else many
        return format(value, ",.0f" if format_spec == "money" else format_spec)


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
        return Wording().format(self.template, **self.values)
