"""The error that the library raises on purpose."""


class Refusal(ValueError):
    """The data or the settings cannot support what was asked. Any other `ValueError` is a bug."""
