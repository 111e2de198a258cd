"""Record a release's interface, for tests/compatibility.

PYTHONPATH=RELEASE python scripts/record_release.py > tests/compatibility/interface_COMMIT.json
"""

import dataclasses
import importlib
import inspect
import json
from typing import Any, get_args

import typer.main
from pydantic import BaseModel

PACKAGES = """
rsloss rsloss.app.demo rsloss.app.report rsloss.app.study rsloss.imagery rsloss.losses
rsloss.sources rsloss.sources.downloads portfolio portfolio.adjusters portfolio.dependence
portfolio.rating portfolio.rating.hierarchical portfolio.rating.revenue portfolio.simulation
"""


def ours(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).startswith(("rsloss", "portfolio"))


def arguments(thing: Any) -> list[str] | None:
    """Each argument as 'name KIND optional|required'; None for what cannot be called."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        f"{p.name} {p.kind.name} {'required' if p.default is p.empty else 'optional'}"
        for p in found
    ]


def members(kind: type) -> set[str]:
    names = set(dir(kind)) | set(getattr(kind, "model_fields", ()))
    for base in kind.__mro__:
        names |= set(inspect.get_annotations(base))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return {name for name in names if not name.startswith("_")}


def names_of(package: str) -> dict[str, list[str] | None]:
    module, found = importlib.import_module(package), {}
    for name in module.__all__:
        thing = getattr(module, name)
        found[name] = arguments(thing) if ours(thing) else None
        if inspect.isclass(thing):
            foreign = {n for base in thing.__mro__ if not ours(base) for n in dir(base)}
            for member in members(thing) - foreign:
                value = getattr(thing, member, None)
                found[f"{name}.{member}"] = arguments(value) if ours(value) else None
    return found


def study_keys(kind: Any, prefix: str = "") -> set[str]:
    if get_args(kind) or not (inspect.isclass(kind) and issubclass(kind, BaseModel)):
        return {key for inner in get_args(kind) for key in study_keys(inner, prefix)}
    keys = set()
    for name, field in kind.model_fields.items():
        key = prefix + (field.alias or name)
        keys |= {key} | study_keys(field.annotation, f"{key}.")
    return keys


def flags(command: Any, prefix: str = "rsloss") -> set[str]:
    found = {prefix} | {f"{prefix} {flag}" for p in command.params for flag in p.opts}
    for name, inner in getattr(command, "commands", {}).items():
        found |= flags(inner, f"{prefix} {name}")
    return found


def interface() -> dict[str, Any]:
    from rsloss.app.cli import app
    from rsloss.app.study import Study

    return {
        "packages": {package: names_of(package) for package in PACKAGES.split()},
        "flags": sorted(flags(typer.main.get_command(app))),
        "study_keys": sorted(study_keys(Study)),
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1, sort_keys=True))
