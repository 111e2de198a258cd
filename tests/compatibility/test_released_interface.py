"""Whatever a release let a program, a shell or a study say can still be said."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASED = {
    release: json.loads((HERE / f"interface_{release}.json").read_text(encoding="utf-8"))
    for release in ("81b75b7", "3608e45")
}


@pytest.fixture(scope="module")
def today():
    return runpy.run_path(str(HERE.parents[1] / "scripts" / "record_release.py"))["interface"]()


def accepts(now, then):
    """Whether every call that fits the arguments `then` means the same under `now`."""
    now, then = ([argument.split() for argument in side] for side in (now, then))
    by_name = {name: (place, kind, need) for place, (name, kind, need) in enumerate(now)}
    kinds = {kind for _, kind, _ in now}
    for place, (name, kind, need) in enumerate(then):
        if kind.startswith("VAR"):
            if kind not in kinds:
                return False
            continue
        if name not in by_name:
            return False
        new_place, new_kind, new_need = by_name.pop(name)
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD") or new_need not in (need, "optional"):
            return False
        if kind != "KEYWORD_ONLY" and new_place != place:
            return False
    return all(need == "optional" or kind.startswith("VAR") for _, kind, need in by_name.values())


@pytest.mark.parametrize(
    ("release", "package"), [(r, name) for r in RELEASED for name in RELEASED[r]["packages"]]
)
def test_released_names_remain_and_accept_released_calls(today, release, package):
    then, now = RELEASED[release]["packages"][package], today["packages"][package]
    assert sorted(set(then) - set(now)) == []
    calls = {name: old for name, old in then.items() if old is not None}
    assert [n for n, old in calls.items() if now[n] is None or not accepts(now[n], old)] == []


@pytest.mark.parametrize("kind", ["flags", "study_keys"])
@pytest.mark.parametrize("release", RELEASED)
def test_released_flags_and_study_keys_remain(today, release, kind):
    assert RELEASED[release][kind]
    assert sorted(set(RELEASED[release][kind]) - set(today[kind])) == []


def test_only_optional_additions_are_accepted():
    a, b = "a POSITIONAL_OR_KEYWORD required", "b POSITIONAL_OR_KEYWORD optional"
    assert accepts([a, b], [a])
    assert not accepts([a], [a, b])
    assert not accepts([b, a], [a, b])
    assert not accepts([a, "c KEYWORD_ONLY required"], [a])
    assert not accepts([a, "b KEYWORD_ONLY optional"], [a, b])
