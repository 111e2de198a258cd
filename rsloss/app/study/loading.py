"""Read a study file or mapping, and word its faults for the person who wrote it."""

import codecs
import datetime as dt
import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from rsloss.app.study.crop_rules import disagreements, misplaced
from rsloss.app.study.fault_words import remedy_for
from rsloss.app.study.whole_study import IN_MEMORY, Study
from rsloss.errors import InputError
from rsloss.sources.tables.frames import NamedFrame, is_frame
from rsloss.speech import cause_of, spoken, tr

MAX_STUDY_BYTES = 1_000_000
StudySource = str | os.PathLike[str] | Mapping[str, Any]
_TAKES_A_TABLE = re.compile(
    r"(crops\.\w+\.)?(inputs\.(?!soy_mask)\w+|study\.scope|adjusters\.bases)(\[\d+\])?"
)


def load_study(path: StudySource, *, as_of: dt.date | None = None) -> Study:
    """Validate a study file, or a mapping shaped like one. Raises every fault at once.

    In a mapping, any input table may be a data frame. `as_of` overrides `losses.as_of`.
    """
    study, faults = parse_study(path, as_of=as_of)
    if study is None or faults:
        raise InputError("\n".join(faults))
    return study


def parse_study(
    source: StudySource, *, as_of: dt.date | None = None
) -> tuple[Study | None, list[str]]:
    """The study and its faults. Faulty keys are set aside, so that the rest can be checked."""
    path = IN_MEMORY if isinstance(source, Mapping) else Path(source)
    document = _copied(source, (), {}) if isinstance(source, Mapping) else _read_toml(path)
    faults = []
    if "path" in document:
        faults.append(
            tr("{path}, path: unknown key. Remove it; files go under [inputs].", path=path)
        )
    forecasts = [own["losses"] for own in _scopes(document) if isinstance(own.get("losses"), dict)]
    for losses in forecasts if as_of else ():
        losses["as_of"] = as_of
    if as_of and not forecasts:
        faults.append(
            tr("{path}: --as-of needs a [losses] section. Add one or drop the option.", path=path)
        )
    document["path"] = path
    (code, insisted), stated = spoken(), document.get("study")
    if isinstance(stated, dict) and (insisted or ("language" not in stated and code != "en")):
        stated["language"] = code
    try:
        study = Study.model_validate(document)
    except ValidationError as error:
        worded = _worded(error, document)
        faults += [f"{path}, {text}" for text in reversed(worded.values())]
        return _without(document, list(worded)), faults
    faults += [f"{path}: {fault}" for fault in misplaced(study)]
    crops = []
    for crop in study.crops:
        try:
            crops.append(study.for_crop(crop))
        except ValidationError as error:
            texts = reversed(_worded(error, study.document_for(crop)).values())
            faults += [f"{path}, crops.{crop}.{text}" for text in texts]
    if len(crops) < len(study.crops):
        return None, faults
    conflicts = [conflict for own in crops for conflict in own.conflicts()]
    for own in crops:
        for conflict in own.conflicts():
            whose = "" if conflicts.count(conflict) >= len(crops) else f", {own.crop}"
            faults.append(f"{path}{whose}: {conflict}")
    faults += [f"{path}: {fault}" for fault in disagreements(study, crops)]
    return crops[0] if len(crops) == 1 else study, list(dict.fromkeys(faults))


def _copied(value: Any, keys: tuple[str | int, ...], frames: dict[int, NamedFrame]) -> Any:
    """The caller's settings as TOML would give them, with each data frame named for its key."""
    if isinstance(value, Mapping):
        given = ((str(key), item) for key, item in value.items() if item is not None)
        return {key: _copied(item, (*keys, key), frames) for key, item in given}
    if is_frame(value):
        if not _TAKES_A_TABLE.fullmatch(place := _place(keys)):
            raise InputError(
                tr(
                    "{place} cannot be a data frame. Tables go under inputs, study.scope or "
                    "adjusters.bases.",
                    place=place,
                )
            )
        if id(value) not in frames:
            frames[id(value)] = NamedFrame.of(value, f"({place})")
        return frames[id(value)]
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_copied(item, (*keys, number), frames) for number, item in enumerate(value)]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _place(keys: tuple[str | int, ...]) -> str:
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]


def _scopes(document: dict[str, Any]) -> list[dict[str, Any]]:
    """The tables that hold sections: the study's, and each crop's own."""
    crops = document.get("crops")
    own = crops.values() if isinstance(crops, dict) else ()
    return [document, *(table for table in own if isinstance(table, dict))]


def _worded(error: ValidationError, document: dict[str, Any]) -> dict[tuple[str | int, ...], str]:
    """A value that fits no member of a union is reported once for each, and kept once."""
    return {_keys(fault, document): _word(fault, document) for fault in error.errors()[::-1]}


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_STUDY_BYTES + 1)
    except OSError as error:
        raise InputError(
            tr(
                "{path}: cannot read the study ({error}). Give the path of a .toml file, or "
                "start one with rsloss init.",
                path=path,
                error=cause_of(error),
            )
        ) from error
    if len(raw) > MAX_STUDY_BYTES:
        raise InputError(
            tr("{path}: over 1 MB, so not a study. Give the path of a .toml file.", path=path)
        )
    try:
        return tomllib.loads(decode(raw))
    except tomllib.TOMLDecodeError as error:
        place = " ".join(re.findall(r"line (\d+)", str(error)))
        fault = error if spoken().code == "en" else tr("line {row}", row=place or "?")
        raise InputError(
            tr(
                "{path}: not valid TOML: {fault}. Put text in quotes, write numbers with a "
                "decimal point, and write paths with / rather than \\.",
                path=path,
                fault=fault,
            )
        ) from error


def decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _keys(fault: ErrorDetails, document: Any) -> tuple[str | int, ...]:
    """A fault's place in the document, without the names pydantic gives to union members."""
    keys: list[str | int] = []
    for key in fault["loc"]:
        in_table = isinstance(document, dict) and (key in document or fault["type"] == "missing")
        in_list = isinstance(document, list) and isinstance(key, int) and key < len(document)
        if not (in_table or in_list):
            break
        keys.append(key)
        document = document.get(key) if in_table else document[key]
    return tuple(keys)


def _word(fault: ErrorDetails, document: dict[str, Any]) -> str:
    keys = _keys(fault, document)
    place = _place(keys)
    if fault["type"] == "extra_forbidden":
        return tr("{place}: unknown key. {keys}", place=place, keys=_suggestion(keys))
    if fault["type"] == "missing":
        short = isinstance(fault["loc"][-1], int)
        return (
            tr("{place}: give two values, first and last.", place=place)
            if short
            else tr("{place}: missing. Add it.", place=place)
        )
    remedy = remedy_for(fault)
    value = "" if isinstance(fault["input"], dict) else f" = {fault['input']!r}"
    return f"{place}{value}: {remedy}."


def _suggestion(keys: tuple[str | int, ...]) -> str:
    model: type[BaseModel] = Study
    for key in keys[:-1]:
        if key in model.model_fields:
            model = _section_in(model.model_fields[str(key)].annotation) or model
    known = [field.alias or name for name, field in model.model_fields.items() if name != "path"]
    for name, field in Study.model_fields.items():
        section = _section_in(field.annotation)
        if section and section is not model and keys[-1] in section.model_fields:
            return tr("It belongs under [{name}].", name=name)
    if nearest := difflib.get_close_matches(str(keys[-1]).lower(), known, n=1):
        return tr('Did you mean "{nearest}"?', nearest=nearest[0])
    return tr("The keys here are: {names}.", names=", ".join(known))


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _without(document: dict[str, Any], places: list[tuple[str | int, ...]]) -> Study | None:
    for section, *inner in filter(None, places):
        if inner and isinstance(document.get(str(section)), dict):
            document[str(section)].pop(inner[0], None)
        else:
            document.pop(str(section), None)
    try:
        return Study.model_validate(document)
    except ValidationError:
        return None
