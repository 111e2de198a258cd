"""A study's settings as a list that people can read."""

import json
from collections.abc import Iterator

from rsloss.app.study.whole_study import Study


def listed_settings(study: Study) -> list[tuple[str, str]]:
    """Every key in force but the inputs', whether it was stated or is a default."""
    apart = {"inputs", "fetch"}
    settings = study.model_dump(mode="json", by_alias=True, exclude=apart, exclude_none=True)
    return list(_flattened(settings, ""))


def _flattened(value: object, key: str) -> Iterator[tuple[str, str]]:
    """Settings as dotted keys, with their values as TOML spells them."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flattened(inner, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for number, inner in enumerate(value, 1):
            yield from _flattened(inner, f"{key}[{number}]")
    elif value not in ("", []):
        yield key, json.dumps(value, ensure_ascii=False)
