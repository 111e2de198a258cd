"""The error a user can mend."""

import importlib
from types import ModuleType

from rsloss.speech import tr


class InputError(ValueError):
    """Bad input. The message names the file, the place in it, the value and the remedy."""


class NoSeasonData(InputError):
    """The inputs hold nothing of the season by the date asked for."""


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            tr(
                "{purpose} needs the {extra} extra. In the project's folder, run: pip "
                'install ".[{extra}]"',
                purpose=purpose,
                extra=extra,
            )
        ) from error
