"""Choose the language before a command line is parsed, and have its help and faults speak it."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from typer.core import TyperGroup

from rsloss.app.shell_differences import expand_wildcards
from rsloss.errors import InputError
from rsloss.notices import phrase
from rsloss.speech import (
    LANGUAGES,
    catalogue,
    speaking,
    spoken,
    study_language,
    system_language,
    tr,
)

PARSER_WORDS = (
    phrase("Usage:"),
    phrase("Options:"),
    phrase("Arguments:"),
    phrase("Commands:"),
    phrase("[OPTIONS]"),
    phrase("COMMAND [ARGS]"),
    phrase("Show this message and exit."),
    phrase("[default:"),
    phrase("[required]"),
    phrase("Missing argument"),
    phrase("Missing option"),
    phrase("Missing command."),
    phrase("No such option"),
    phrase("No such command"),
    phrase("Did you mean"),
    phrase("Possible options"),
    phrase("Choose from"),
    phrase("Invalid value for"),
    phrase("is not one of"),
    phrase("is not a valid"),
    phrase("is not in the range"),
    phrase("does not match the formats"),
    phrase("does not match the format"),
    phrase("requires an argument"),
    phrase("does not take a value"),
    phrase("Got unexpected extra argument"),
    phrase("Option"),
)
"""What the parser says for itself, which is changed afterwards because gettext cannot do it.

Typer 0.29 passes at most 8 of these 27 through gettext, and only in the language of the whole
process. The others, such as "Usage:" and "No such option", are fixed English in its source.
"""


class SpokenGroup(TyperGroup):
    """Takes `--language` anywhere on the line; failing that the study's, then the system's."""

    def main(self, args: Sequence[str] | None = None, *rest: Any, **options: Any) -> Any:
        line = list(sys.argv[1:] if args is None else args)
        asked = _take_language(line)
        line = expand_wildcards(line, _file_options(self.commands.get(line[0]) if line else None))
        stated = next(filter(None, (study_language(a) for a in line if a.endswith(".toml"))), None)
        known = asked if asked in LANGUAGES else None
        with speaking(known or stated or system_language(), insisted=bool(known)):
            try:
                if asked != known:
                    raise InputError(
                        tr('--language "{code}" is not known. Give en or pt.', code=asked)
                    )
                if spoken().code != "en":
                    _translate(self)
                return super().main(line, *rest, **options)
            except InputError as error:
                print(tr("Error: {error}", error=error), file=sys.stderr)
                sys.exit(2)

    def make_context(self, *args: Any, **options: Any) -> Any:
        return _with_faults_translated(partial(super().make_context, *args, **options))

    def invoke(self, ctx: Any) -> Any:
        return _with_faults_translated(partial(super().invoke, ctx))


def help_texts(command: Any) -> Iterator[tuple[Any, str]]:
    """Each command and parameter that has a text for the user, with the attribute that holds it."""
    for owner in (command, *command.params):
        yield from ((owner, key) for key in ("help", "prompt") if getattr(owner, key, None))
    for inner in getattr(command, "commands", {}).values():
        yield from help_texts(inner)


def _file_options(command: Any) -> list[str]:
    """The flags that take a file and may be repeated."""
    params = getattr(command, "params", ())
    return [flag for p in params if p.multiple and p.metavar == "FILE" for flag in p.opts]


def _take_language(line: list[str]) -> str | None:
    for place, word in enumerate(line):
        flag, equals, value = word.partition("=")
        if flag == "--language" and (equals or place + 1 < len(line)):
            del line[place]
            return (value if equals else line.pop(place)).lower()[:2]
    return None


def _translate(group: Any) -> None:
    known = catalogue(spoken().code)
    for owner, key in help_texts(group):
        setattr(owner, key, known.get(getattr(owner, key), getattr(owner, key)))
    for command in (group, *group.commands.values()):
        command.get_help = lambda ctx, plain=command.get_help: _in_other_words(plain(ctx))


def _in_other_words(text: str) -> str:
    """The parser wraps its lines, so any space in a phrase may have become a line break."""
    text = re.sub("Input should .*", tr("it is not of the kind that this takes."), text)
    for words in PARSER_WORDS:
        text = re.sub(r"\s+".join(map(re.escape, words.split())), tr(words), text)
    return text


def _with_faults_translated(call: Callable[[], Any]) -> Any:
    """The parser's exceptions are known by their shape, as typer moves them between versions."""
    try:
        return call()
    except Exception as error:
        message = getattr(error, "format_message", None)
        if spoken().code == "en" or message is None or "Help" in type(error).__name__:
            raise
        raise InputError(
            tr("{fault} See rsloss --help.", fault=_in_other_words(message()))
        ) from error
