"""Finding the header row, and which of its columns is which."""

import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass

from rsloss.errors import InputError
from rsloss.sources.tables.agreeing_columns import agreed_column
from rsloss.sources.tables.cut_names import completions, is_cut, is_twin
from rsloss.sources.tables.sheets import Row, Sheet
from rsloss.sources.tables.typed_values import cell_text, header_key
from rsloss.speech import tr

# Our column names, each with patterns for `header_key`, from the most to the least telling.
Fields = Mapping[str, Sequence[str]]

_TOWN = "(municipio|municipios|municipality|mun|munic|cidade|city)"
_CODE = "(cod|codigo|cd|co|code|id)"
PLACE: Fields = {
    "ibge_code": (
        f"({_CODE}(do)?)?{_TOWN}?ibge{_CODE}?({_TOWN}|7)?|cdgeocmu|cdgeocodm|geocod(igo|e)?",
        f"{_CODE}(do|de)?{_TOWN}(ibge)?7?|{_TOWN}{_CODE}|codarea|codemuni",
        f"({_CODE}?ibge|{_CODE}{_TOWN})6",
        "cod|codigo|code",
    ),
    "municipality": (
        f"((nome|nm|no|name)(do|de)?)?{_TOWN}(name|nome|uf)?|nmmunicipiopropriedade|nmmunicip",
        "namemuni|localidade|town|adm2name",
    ),
    "state": (
        "uf|siglauf|sguf|sgufpropriedade|estado|state|sigla",
        "(nome|nm|cod|codigo|cd)uf|adm1name",
    ),
}
NAMES_A_PLACE = ("ibge_code", "municipality")
# "Nome" alone is a policyholder in a policy list, so only tables of places take it.
NAMED_PLACE: Fields = {**PLACE, "municipality": (*PLACE["municipality"], "nome|name")}
POSITION: Fields = {
    "lon": ("(lon|long|lng|longitude)(dd|deg|graus|decimal)?|nrdecimallongitude", "x"),
    "lat": ("(lat|latitude)(dd|deg|graus|decimal)?|nrdecimallatitude", "y"),
    "geometry": ("geometry|geometria|gtgeometria|wkt|geom|wktgeom|thegeom",),
}
CROP: Fields = {"crop": ("cultura|crop|nmculturaglobal", "produto|product|nomeproduto|lavoura")}
SEASON: Fields = {
    "season": (
        "safra|season|anosafra|anoagricola|cropyear|harvest(year)?|ano(da|de)?colheita",
        "anos?|years?",
    )
}
DATE: Fields = {"date": ("data|date|dt|datetime|datahora", "dia|day|time|periodo|period")}

_WORD = re.compile(r"[^\W\d]")
_PERSONAL = re.compile(
    ".*(cpf|cnpj|documento|email|telefone|phone).*|(nm|nome(do)?)?"
    "(segurado|produtor|cliente|mutuario|beneficiario)|(policyholder|insured|farmer|client)(name)?"
)


@dataclass(frozen=True)
class Format:
    """The columns of a kind of table. Of each group in `needs`, one must be present."""

    fields: Fields
    needs: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    """A header row: its index in the sheet, its cells, and where our columns are."""

    index: int
    cells: list[str]
    positions: Mapping[str, int]

    @property
    def has_personal_data(self) -> bool:
        return any(map(is_personal, self.cells))


def is_personal(header: str) -> bool:
    """Whether a column holds people's names or documents, which are never read."""
    key = header_key(header)
    return any(map(_PERSONAL.fullmatch, [key, *(completions(key, 4) if is_cut(header) else ())]))


def find_header(sheet: Sheet, form: Format) -> Header | None:
    """The first row that has every column the format needs."""
    for index, row in enumerate(sheet.head):
        found = _candidates(sheet, row, form)
        stated = sheet.layout.columns.keys() & form.fields.keys()
        if not _lacking(found, form) and stated <= found.keys():
            return _header(sheet, index, found, form)
    return None


def _candidates(sheet: Sheet, row: Row, form: Format) -> dict[str, list[int]]:
    """For each of our columns, the cells of `row` that fit it best."""
    keys = [header_key(c) if isinstance(c, str) and _WORD.search(c) else "" for c in row]
    if keys and not keys[0] and not cell_text(row[0]):
        keys[0] = "unnamed"
    keys = ["" if sheet.layout.ignores(c) else key for c, key in zip(row, keys, strict=True)]
    stated = {ours: header_key(theirs) for ours, theirs in sheet.layout.columns.items()}
    found = {}
    for name, patterns in form.fields.items():
        taken = set() if name in stated else set(stated.values())
        for pattern in [re.escape(stated[name])] if name in stated else patterns:
            matches = re.compile(pattern).fullmatch
            if fits := [
                i for i, key in enumerate(keys) if key and matches(key) and key not in taken
            ]:
                exact = [i for i in fits if cell_text(row[i]) == sheet.layout.columns.get(name)]
                found[name] = exact or fits
                break
    free = {i: key for i, key in enumerate(keys) if key and key not in stated.values()}
    return _with_cut_names(found, row, free, form, stated.keys())


def _with_cut_names(
    found: dict[str, list[int]], row: Row, free: dict[int, str], form: Format, stated: Set[str]
) -> dict[str, list[int]]:
    """Add the headers that a shapefile cut to ten letters, and numbered where two became alike."""
    used = {i for fits in found.values() for i in fits}
    cut = {i: cell_text(row[i]) for i in free.keys() - used if is_cut(row[i])}
    if not cut or any(len(cell_text(cell)) > 10 for cell in row):
        return found
    found = dict(found)
    for name in (name for name in form.fields if name not in stated):
        if name in found:
            first = cell_text(row[found[name][0]])
            found[name] = found[name] + [i for i in sorted(cut) if is_twin(cut[i], first)]
        elif fits := [i for i in sorted(cut) if name in _may_be(cut[i], form)]:
            found[name] = fits
    return found


def _may_be(header: str, form: Format) -> list[str]:
    """Our columns of whose names a cut header is the start."""
    whole = completions(header_key(re.sub(r"_\d$", "", header)))
    return [
        name
        for name, patterns in form.fields.items()
        if any(re.fullmatch(pattern, key) for pattern in patterns for key in whole)
    ]


def _lacking(found: Mapping[str, object], form: Format) -> list[Sequence[str]]:
    return [group for group in form.needs if not any(name in found for name in group)]


def _header(sheet: Sheet, index: int, found: Mapping[str, list[int]], form: Format) -> Header:
    cells = [cell_text(cell) for cell in sheet.head[index]]
    width = max((i for i, cell in enumerate(cells) if cell), default=0) + 1
    positions = {}
    for name, fits in found.items():
        text, key = cells[fits[0]], f"layout.{sheet.kind}"
        if name not in sheet.layout.columns and _is_unclear(text, name, form):
            raise InputError(
                tr(
                    '{name}: "{text}" was cut to ten letters, and could be {names}. Say '
                    'which, as in {key}.columns.{name2} = "{text}", or set {key}.ignore = '
                    '["{text}"].',
                    name=sheet.name,
                    text=text,
                    names=tr(" or ").join(_may_be(text, form)),
                    key=key,
                    name2=name,
                )
            )
        if (position := agreed_column(sheet, index, name, fits)) is None:
            raise InputError(
                tr(
                    '{name}, row {index}: both "{text}" and "{cells}" could be {name2}, and '
                    "they differ. Rename one, or set {key}.columns.{name2}.",
                    name=sheet.name,
                    index=max(index + sheet.rows_from, 0),
                    text=text,
                    cells=cells[fits[1]],
                    name2=name,
                    key=key,
                )
            )
        positions[name] = position
        if is_personal(cells[fits[0]]):
            raise InputError(
                tr(
                    '{name}: "{cells}" holds personal data, which rsloss never reads. Set '
                    "layout.{kind}.columns.{name2} to another column.",
                    name=sheet.name,
                    cells=cells[fits[0]],
                    kind=sheet.kind,
                    name2=name,
                )
            )
    return Header(index, cells[:width], positions)


def _is_unclear(header: str, name: str, form: Format) -> bool:
    is_whole = any(re.fullmatch(pattern, header_key(header)) for pattern in form.fields[name])
    return not is_whole and len(_may_be(header, form)) > 1


def no_header(sheets: Sequence[Sheet], form: Format) -> InputError:
    """Say which column a file lacks. Only a likely header is quoted: data may be personal."""
    rows = [(sheet, row, _candidates(sheet, row, form)) for sheet in sheets for row in sheet.head]
    if not any(cell_text(cell) for _, row, _ in rows for cell in row):
        return InputError(tr("{file} has no rows. Download or save it again.", file=sheets[0].file))
    sheet, row, found = max(rows, key=lambda candidate: len(candidate[2]))
    cells = [text for cell in row if (text := cell_text(cell))]
    is_header = found and cells and not any(re.fullmatch(r"[-\d.,/* ]{5,}", text) for text in cells)
    seen = (
        tr(" Its headers are: {names}.", names=", ".join(c[:40] for c in cells[:40]))
        if is_header
        else ""
    )
    key = f"layout.{sheet.kind}.columns"
    for name, theirs in sheet.layout.columns.items():
        if name in form.fields and name not in found:
            return InputError(
                tr(
                    '{name} has no column "{theirs}".{seen} Correct {key}.{name2}.',
                    name=sheet.name,
                    theirs=theirs,
                    seen=seen,
                    key=key,
                    name2=name,
                )
            )
    lacking = _lacking(found, form)
    wanted = "; ".join(tr(" or ").join(group) for group in lacking)
    by_name = tr(" For a column of names, set {key}.municipality.", key=key) * (
        "municipality" in lacking[0]
    )
    return InputError(
        tr(
            "{name} has no column for {wanted}.{seen} Rename the header, add the column, or "
            'set {key}.{lacking} = "<header>".{by_name}',
            name=sheet.name,
            wanted=wanted,
            seen=seen,
            key=key,
            lacking=lacking[0][0],
            by_name=by_name,
        )
    )


def check_layout(sheet: Sheet, *forms: Format) -> None:
    """Refuse a layout that names a column which this kind of input does not have."""
    known = dict.fromkeys(name for form in forms for name in form.fields)
    for name in sheet.layout.columns.keys() - known.keys():
        raise InputError(
            tr(
                "layout.{kind}.columns.{name} is not a column of {kind}. Use one of: {names}.",
                kind=sheet.kind,
                name=name,
                names=", ".join(known),
            )
        )
