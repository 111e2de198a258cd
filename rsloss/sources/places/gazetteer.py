"""Which municipality each row is about."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.places.place_names import (
    NEW_MUNICIPALITIES,
    other_names,
    spelling_key,
    split_state,
)
from rsloss.sources.places.states import State, find_state, state_of, with_check_digit
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text, fold
from rsloss.speech import tr

UNPLACED = 0
_NOT_A_CODE = -1
# Municipalities of one state, with none of another, that show which state a file is of.
_PROOF_OF_STATE = 5
_CODE_AND_NAME = re.compile(r"(\d{6,7})(?:\s*[-–_ ]\s*(\D.*))?")


def listed(names: Iterable[object], *, most: int = 5) -> str:
    """The first few distinct names, for a message."""
    distinct = [str(name)[:250] for name in dict.fromkeys(names)]
    return ", ".join(distinct[:most]) + (", …" if len(distinct) > most else "")


@dataclass(frozen=True)
class Gazetteer:
    """The known municipalities, and the state that settles a name found in several."""

    places: pd.DataFrame | None = None
    state: str | int | State | None = None

    @cached_property
    def names(self) -> dict[int, str]:
        if self.places is None:
            return {}
        held = dict(
            zip(self.places["ibge_code"].tolist(), self.places["municipality"], strict=True)
        )
        newer = {c: new.name for c, new in NEW_MUNICIPALITIES.items() if held.keys() & new.parents}
        return newer | held

    @cached_property
    def home(self) -> State | None:
        if self.state is None or isinstance(self.state, State):
            return self.state
        if (state := find_state(self.state)) is None:
            raise InputError(
                tr('"{state}" is not a state. Give its abbreviation, such as PR.', state=self.state)
            )
        return state

    @cached_property
    def _by_spelling(self) -> dict[str, set[int]]:
        index = defaultdict(set)
        for key, code in [(spelling_key(n), c) for c, n in self.names.items()] + other_names():
            if key and code in self.names:
                index[key].add(code)
        return dict(index)

    @cached_property
    def _by_six_digits(self) -> dict[int, int]:
        return {code // 10: code for code in self.names}

    def code_in(self, cell: object) -> int:
        """The 7-digit code in a cell: UNPLACED if it is empty, negative if it is no code."""
        text = re.sub(r"[.,]0{1,2}$", "", cell_text(cell))
        if text.casefold() in ("", "-", "0", "na", "n/a", "nan", "null"):
            return UNPLACED
        # Exponent notation is a code only while it keeps all seven digits.
        text = re.sub(r"^(\d)[.,](\d{6})0*[eE]\+0?6$", r"\1\2", text)
        if re.fullmatch(r"\d{1,3}([., ]\d{3})+|\d{6}-\d|\d\d[ .]\d{5}", text):
            text = re.sub(r"\D", "", text)
        if not (match := _CODE_AND_NAME.fullmatch(text.lstrip("0"))):
            return _NOT_A_CODE
        code = int(match[1])
        return (
            code if code >= 1_000_000 else self._by_six_digits.get(code) or with_check_digit(code)
        )

    def matches(self, name: str, state: State | None) -> list[int]:
        """The municipalities of this name, in `state` if it is known or else at home."""
        codes = sorted(self._by_spelling.get(spelling_key(name), ()))
        if state is None and " " in name and not codes:
            bare, _, suffix = name.rpartition(" ")
            if len(suffix) == 2 and (state := find_state(suffix)):
                return self.matches(bare, state)
        if state is not None:
            codes = [code for code in codes if state_of(code) in (state, None)]
        elif self.home is not None:
            codes = [code for code in codes if state_of(code) == self.home] or codes
        if len({state_of(code) for code in codes}) == 1:
            return [c for c in codes if fold(self.names[c]) == fold(name)] or codes
        return codes

    def nearest(self, name: str, taken: set[int]) -> str | None:
        """A municipality outside `taken` that `name` may be a misspelling of."""
        free = {
            key: min(codes - taken) for key, codes in self._by_spelling.items() if codes - taken
        }
        close = difflib.get_close_matches(spelling_key(name), free, n=1, cutoff=0.8)
        return self.names[free[close[0]]] if close else None

    def containing(self, points: np.ndarray) -> np.ndarray:
        """The code of the outline that holds each point."""
        codes = np.full(len(points), UNPLACED, np.int64)
        if self.places is not None and "geometry" in self.places:
            tree = shapely.STRtree(points)
            place, point = tree.query(self.places["geometry"].to_numpy(), predicate="intersects")
            codes[point] = self.places["ibge_code"].to_numpy()[place]
        return codes


def locate(table: Table, gazetteer: Gazetteer, *, lenient: bool = False) -> pd.DataFrame:
    """Each row's `ibge_code` and `municipality`. A code outranks a name.

    A name outside the known municipalities is UNPLACED, with a notice. Unless `lenient`, a row
    that names no place, or nearly names one, stops the read.
    """
    codes = np.full(len(table), UNPLACED, np.int64)
    if "ibge_code" in table:
        codes = each_distinct(table.cells["ibge_code"], gazetteer.code_in, np.int64)
        if not lenient:
            table.refuse(
                codes < 0,
                "ibge_code",
                tr(
                    "is not an IBGE code of 6 or 7 digits. Correct it, or set "
                    "{setting}.ibge_code to another column. To go by names instead, list "
                    "this one in {setting2}.",
                    setting=table.setting("columns"),
                    setting2=table.setting("ignore"),
                ),
            )
    mentions = pd.DataFrame(
        {
            "code": codes.clip(min=0),
            "name": table.text("municipality"),
            "state": table.text("state"),
        },
    )
    group = mentions.groupby(list(mentions), sort=False).ngroup().to_numpy()
    distinct = mentions.drop_duplicates()
    named = [_mention(table, gazetteer, *mention) for mention in distinct.itertuples()]
    found = _settled(table, gazetteer, named)
    _review(table, gazetteer, found, lenient=lenient)
    return pd.DataFrame(
        {
            "ibge_code": np.array([place.code for place in found], np.int64)[group],
            "municipality": np.array(
                [gazetteer.names.get(place.code) or place.name for place in found], object
            )[group],
        }
    )


@dataclass(frozen=True)
class _Mention:
    """A distinct way in which a table names a place, and the first row that does."""

    index: int
    code: int
    name: str
    state: State | None
    matches: tuple[int, ...]

    @property
    def contradicted(self) -> bool:
        return bool(self.code and self.matches) and self.code not in self.matches


def _mention(table: Table, known: Gazetteer, index: int, code: int, text: str, uf: str) -> _Mention:
    if coded := _CODE_AND_NAME.fullmatch(text):
        code, text = code or known.code_in(coded[1]), coded[2] or ""
    name, state = split_state(text)
    if state is None and uf and (state := find_state(uf)) is None and not code:
        raise table.error(index, "state", tr("is not a state. Give its abbreviation, such as PR."))
    matches = known.matches(name, state or state_of(code)) if name else []
    return _Mention(index, code, name, state, tuple(matches))


def _settled(table: Table, known: Gazetteer, named: list[_Mention]) -> list[_Mention]:
    """Give each name its code. In a file that is plainly of one state, every name is of it.

    That also keeps a district from being taken for a municipality of the same name elsewhere.
    """
    coded = {m.code for m in named if m.code}
    certain = coded or {m.matches[0] for m in named if len(m.matches) == 1}
    states = {state_of(code) for code in certain}
    evident = states.pop() if len(states) == 1 and len(certain) >= _PROOF_OF_STATE else None
    settled, narrowed = [], []
    for mention in named:
        matches = mention.matches
        if evident and not mention.code and mention.state is None:
            matches = tuple(known.matches(mention.name, evident))
            narrowed += [mention.name] * (len(mention.matches) > len(matches) > 0)
        if not mention.code and len(matches) > 1:
            raise _in_several_states(table, mention)
        settled.append(
            replace(mention, code=mention.code or next(iter(matches), UNPLACED), matches=matches)
        )
    if evident and narrowed:
        table.notices.append(
            Notice(
                "{file}: names found in several states were taken as of {state}, like the rest "
                "of the file: {names}.",
                {"file": table.title, "state": evident.abbreviation, "names": listed(narrowed)},
            )
        )
    return settled


def _in_several_states(table: Table, mention: _Mention) -> InputError:
    states = sorted(s.abbreviation if (s := state_of(c)) else str(c) for c in mention.matches)
    return InputError(
        tr(
            '{table}: "{name}" is in {value}{names}. Add a code or state column, or set '
            "study.scope to the state.",
            table=table.place(mention.index),
            name=mention.name,
            value=tr("both ") * (len(states) == 2),
            names=tr(" and ").join(states),
        )
    )


def _review(table: Table, known: Gazetteer, found: list[_Mention], *, lenient: bool) -> None:
    if contradicted := [f"{m.code} {m.name}" for m in found if m.contradicted]:
        table.notices.append(
            Notice(
                "{file}: {count:,} {count:code stands|codes stand} beside the name of another "
                "municipality ({names}). The {count:code was|codes were} used.",
                {"file": table.title, "count": len(contradicted), "names": listed(contradicted)},
                serious=True,
            )
        )
    unplaced = [mention for mention in found if mention.code == UNPLACED]
    if not lenient:
        _refuse_mendable(table, known, unplaced, {mention.code for mention in found})
    if named := [mention for mention in unplaced if mention.name]:
        table.notices.append(
            Notice(
                "{file}: {count:,} {count:name has|names have} no code and {count:is|are} not "
                "among the municipalities, so no result covers {count:it|them}: {names}.",
                {"file": table.title, "count": len(named), "names": listed(m.name for m in named)},
                serious=any(_may_be_known(mention, known) for mention in named),
            )
        )


def _may_be_known(mention: _Mention, known: Gazetteer) -> bool:
    return (
        mention.state is None
        or not known.names
        or any(state_of(code) == mention.state for code in known.names)
    )


def _refuse_mendable(
    table: Table, known: Gazetteer, unplaced: list[_Mention], taken: set[int]
) -> None:
    for mention in unplaced:
        place = table.place(mention.index)
        if not mention.name:
            raise InputError(
                tr("{place} names no municipality. Fill it in or remove the row.", place=place)
            )
        if known.places is None and taken == {UNPLACED}:
            raise InputError(
                tr(
                    '{place}: "{name}" has no IBGE code. Add a code column, or give the '
                    "municipalities (inputs.municipalities, or --municipalities).",
                    place=place,
                    name=mention.name[:60],
                )
            )
        # Where other rows have codes, the file's author could not find one for this place.
        may_be_typo = "ibge_code" not in table and _may_be_known(mention, known)
        if may_be_typo and (near := known.nearest(mention.name, taken)):
            raise InputError(
                tr(
                    '{place}: "{name}" is not a known municipality. If it is "{near}", write '
                    "that; otherwise give its IBGE code.",
                    place=place,
                    name=mention.name[:60],
                    near=near,
                )
            )
    if unplaced and taken == {UNPLACED}:
        raise InputError(
            tr(
                "{name}: none of its places ({names}) is among the municipalities. Check "
                "that both files are of the same state.",
                name=table.name,
                names=listed(m.name for m in unplaced),
            )
        )
