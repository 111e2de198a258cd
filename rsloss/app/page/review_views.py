"""The screen that shows how a file was understood, and asks what is in doubt."""

from collections.abc import Iterator
from typing import Any

from flask import abort, g, render_template, request

from rsloss.app.columns import term
from rsloss.app.page import intake, words
from rsloss.app.page.file_views import day_of
from rsloss.app.page.forms import Field, text_of, value_of
from rsloss.app.page.frame import begin, go, screens
from rsloss.app.page.intake import Intake, Understanding
from rsloss.app.page.questions import Question, answered, question, with_role, without_word
from rsloss.errors import InputError
from rsloss.sources import STATES, season_label
from rsloss.sources.book.book_columns import OWN_LIST
from rsloss.sources.book.claim_words import REGISTER
from rsloss.sources.crops import parts_of

_COLUMNS = {"exposure": OWN_LIST.fields, "claims_to_date": REGISTER.fields}
_NOT_OF = {"exposure": ("rows",), "claims_to_date": ("unit", "alqueire_ha", "endorsements")}
_RATIO = Field("expected_loss_ratio", "", "percent")
UNREAD = "-"


@screens.get("/review/<key>")
def review(key: str) -> Any:
    brought = intake.load(g.workspace, key) or abort(404)
    if brought.seen is None or (brought.seen.language != g.t.code and not g.tasks.busy):
        return go("work") if g.tasks.busy else begin("read", key)
    return _screen(brought, brought.seen)


def _screen(brought: Intake, seen: Understanding) -> str:
    t, study = g.t, g.workspace.study()[0]
    questions, first = _questions(brought, seen), _first_answers(seen)
    asked = {each.message for each in questions}
    ways = words.ways_of_writing(t, seen.sample.tabs if len(seen.sample.tabs) > 1 else ())
    known = words.roles(t)
    offered = [(name, known[name]) for name in _COLUMNS.get(brought.kind, ()) if name in known]
    return render_template(
        "review.html",
        intake=brought,
        seen=seen,
        study=study,
        title=words.input_name(t, brought.kind),
        questions=questions,
        notices=[notice for notice in seen.notices if notice[0] not in asked],
        marked={header for each in questions for header in each.headers},
        stated=_stated_roles(brought),
        offered=sorted(offered, key=lambda pair: pair[1]),
        ways={
            key: way
            for key, way in ways.items()
            if key not in _NOT_OF.get(brought.kind, ("rows", "endorsements", "money_unit"))
        },
        entered=first | brought.entered,
        parts=[part | {"is_left_out": _is_left_out(study, part)} for part in seen.parts],
        states=_twice(_named(seen, "state") or sorted(state.abbreviation for state in STATES)),
        crops=[(crop, term(t, crop)) for crop in _named(seen, "crop")] or words.crop_names(t),
        seasons=_twice([season_label(int(season)) for season in _named(seen, "season")]),
        groupings=_twice(
            list(dict.fromkeys([*_groupings(seen), *(study.study.breakdown if study else ())]))
        ),
        unsettled=[name for name in seen.products if not first[f"wording {name}"][0]],
        words=words,
        term=term,
        season_label=season_label,
    )


def _twice(names: list[str]) -> words.Choices:
    return [(name, name) for name in names]


def _questions(brought: Intake, seen: Understanding) -> list[Question]:
    sample = seen.sample
    headers = [header for header in sample.headers if header not in sample.personal]
    doubts = [seen.error] if seen.error else [text for text, serious in seen.notices if serious]
    asked = (question(g.t, doubt, brought.kind, headers, sample.tabs) for doubt in doubts)
    return [each for each in asked if each]


def _stated_roles(brought: Intake) -> dict[str, str]:
    ignored = brought.layout.get("ignore", [])
    unread = dict.fromkeys([ignored] if isinstance(ignored, str) else ignored, UNREAD)
    return {header: name for name, header in brought.layout.get("columns", {}).items()} | unread


def _named(seen: Understanding, key: str) -> list[Any]:
    return list(dict.fromkeys(part[key] for part in seen.parts if part[key]))


def _groupings(seen: Understanding) -> list[str]:
    """Headers that could name a product, a broker or a cedant."""
    return [
        header
        for header in seen.sample.headers
        if seen.roles.get(header) in ("", "product", "insurer")
        and header not in seen.sample.personal
    ]


def _is_left_out(study: Any, part: dict[str, Any]) -> bool:
    if study is None:
        return False
    owns = [study.for_crop(crop) for crop in study.crops]
    return not any(
        (not part["crop"] or set(parts_of(part["crop"])) & set(parts_of(own.crop)))
        and part["season"] in (None, own.study.season)
        and (not own.study.states or part["state"] in (None, *_abbreviations(own)))
        for own in owns
    )


def _abbreviations(study: Any) -> list[str]:
    return [state.abbreviation for state in study.study.states]


def _first_answers(seen: Understanding) -> dict[str, list[str]]:
    """What the study already says, and otherwise what the file does."""
    study = g.workspace.study()[0]
    answers = {key: _named(seen, key) for key in ("crop", "state")}
    answers["as_of"] = [str(seen.dated or "")]
    answers["breakdown"] = list(study.study.breakdown) if study else seen.breakdown
    for name, wording in seen.products.items():
        stated = study.products.get(name) if study else None
        ratio = stated and stated.expected_loss_ratio
        answers[f"wording {name}"] = [(stated and stated.wording) or wording or ""]
        answers[f"deductible_basis {name}"] = [(stated and stated.deductible_basis) or ""]
        answers[f"expected_loss_ratio {name}"] = [text_of(g.t, _RATIO, ratio)]
    return answers


@screens.post("/review/<key>")
def answer(key: str) -> Any:
    with g.tasks.lock:
        brought = intake.load(g.workspace, key) or abort(404)
        seen = brought.seen or abort(404)
        if "shown" in request.form:
            unticked: dict[str, list[str]] = {name: [] for name in request.form.getlist("shown")}
            brought.entered = unticked | request.form.to_dict(flat=False)
        try:
            g.tasks.refuse_if_busy()
            layout = _layout(brought, seen)
            is_ready = "use" in request.form and layout == brought.layout and not seen.error
            brought.changes = list(_changes(brought, seen)) if is_ready else []
        except InputError as error:
            brought.fault = str(error)
            return _screen(brought, seen), 422
        brought.layout, brought.fault = layout, ""
        brought.seen = seen if is_ready else None
        intake.save(g.workspace, brought)
        return begin("adopt" if is_ready else "read", key)


def _layout(brought: Intake, seen: Understanding) -> dict[str, Any]:
    """Only what the screen offered is taken from the request."""
    layout, form, stated = dict(brought.layout), request.form, _stated_roles(brought)
    for number, header in enumerate(seen.sample.headers):
        name = form.get(f"column {number}")
        is_offered = name in ("", UNREAD, *_COLUMNS.get(brought.kind, ()))
        if is_offered and name != stated.get(header, ""):
            layout = with_role(layout, header, None if name == UNREAD else name)
    for key, (_, choices) in words.ways_of_writing(g.t, seen.sample.tabs).items():
        if form.get(key) == "":
            layout.pop(key, None)
        for value in (value for value, _ in choices if str(value) == form.get(key)):
            layout[key] = value
    for name, _, word in (each.partition(" ") for each in form.getlist("forget")):
        layout = without_word(layout, name, word)
    for number, each in enumerate(_questions(brought, seen)):
        chosen = form.get(f"question {number}", -1, int)
        if 0 <= chosen < len(each.options):
            layout = answered(layout, each.options[chosen])
    return layout


def _changes(brought: Intake, seen: Understanding) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The study's keys that the answers set, other than the layout, the file and the date."""
    t, form, first = g.t, request.form, _first_answers(seen)
    if day_of(form.get("as_of", "")) is None and brought.kind == "claims_to_date":
        raise InputError(t("Give the date of the register's position."))
    if brought.kind != "exposure":
        return
    if not g.workspace.has_study and not (form.getlist("crop") and form.getlist("state")):
        raise InputError(t("Choose at least one crop and one state."))
    yield ("study", "breakdown"), form.getlist("breakdown") or None
    for name in seen.products:
        if not form.get(f"wording {name}"):
            raise InputError(t('Choose what "{product}" pays for.', product=name))
        for key in ("wording", "deductible_basis", "expected_loss_ratio"):
            text = form.get(f"{key} {name}", "").strip()
            if [text] != first[f"{key} {name}"]:
                value = value_of(t, _RATIO, text) if key == _RATIO.key else text or None
                yield ("products", name, key), value
