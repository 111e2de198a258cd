"""The error that the library raises on purpose."""

from typing import Any


class Refusal(ValueError):
    """The data or the settings cannot support what was asked. Any other `ValueError` is a bug.

    The English template and its values are kept apart, so that a program can translate it.

    >>> str(Refusal("Give {least} seasons or more.", least=3))
    'Give 3 seasons or more.'
    """

    def __init__(self, template: str = "", /, **values: Any) -> None:
        super().__init__(template)
        self.template, self.values = template, values

    def __str__(self) -> str:
        return self.template.format(**self.values) if self.values else self.template
