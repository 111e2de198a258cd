"""What the columns of an insurer's own list are, by their headers and by their values.

A column that could change the money is given a meaning here, or stops the read.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.book import book_words as words
from rsloss.sources.book.policy_lists import OUTLINES, POLICY_LIST
from rsloss.sources.crops import crop_named
from rsloss.sources.tables.body import is_total, read_table
from rsloss.sources.tables.dates import parse_date
from rsloss.sources.tables.headers import PLACE, Fields, Format, Header, find_header, is_personal
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import fold, header_key, parse_season

_OF = "(d[aeo])?"
_RISK = (
    f"{_OF}((local|area){_OF})?"
    "(risco|propriedade|prop|imovel|fazenda|lavoura|plantio|talhao|gleba|area|risk|farm|property)"
    "(segurad[ao]|rural)?"
)
_NUMBER = f"(n|no|nr|nro|num|numero|id|cod|codigo|seq)?{_OF}"
_CANCELLED = "cancel(ad[ao]|amento|l?ed|l?ation)?"
_POLICY = f"({_OF}(apolice|contrato|seguro|item|policy))?"


def _of_risk(name: str) -> tuple[str, ...]:
    """The column of the insured property outranks that of an address or a branch."""
    usual = "|".join(PLACE[name][:2])
    return (f"({usual}){_RISK}|{_RISK}({usual})", *PLACE[name])


_FIELDS: Fields = {
    **POLICY_LIST.fields,
    **{name: _of_risk(name) for name in PLACE},
    "status": (f"(situacao|status|sit){_OF}(apolice|contrato)|policystatus|estadodaapolice",),
    "cancelled": (f"(flag|fl|ind|is)?{_POLICY}(cancelad[ao]|cancell?ed)(sn)?",),
    "in_force": (f"(flag|fl|ind|is)?{_POLICY}(ativ[ao]|vigente|emvigor|active|inforce)(sn)?",),
    "cancelled_on": (f"(data|dt){_OF}{_CANCELLED}{_POLICY}|{_CANCELLED}(em|on|date)",),
    "endorsement": (f"{_NUMBER}(ultimo)?(endosso|endorsement)(no|number)?", "versao|aditivo"),
    "endorsement_type": (
        f"(tipo|tp){_OF}endosso|endorsementtype",
        f"((tipo|tp){_OF})?(movimento|movimentacao)|transactiontype",
    ),
    "endorsed_on": (f"(data|dt){_OF}(emissao{_OF})?endosso|endorsementdate",),
    "insurer": (f"(nome|nm|cod)?{_OF}(seguradora|cedente)|insurer", "cia|companhia"),
    "currency": (f"(cod|sigla|tipo)?{_OF}moeda{_POLICY}|currency|ccy",),
    "item": (),
    "harvest": (),
}
OWN_LIST = Format(_FIELDS, POLICY_LIST.needs)
_ITEM = re.compile(
    f"({_NUMBER}|nome{_OF})(item|talhao|gleba|lote|certificado|fazenda|propriedade|imovel|quadra"
    "|matricula|unidadesegurada|field|plot|farm)(segurad[ao]|id|no)?|nu(ordem|indice)"
)
_ANOTHER_MATTER = re.compile(
    "sinistro|claim|vistoria|subven|civil|cadastr|anterior|antecess|previous|sucess|proxim|nasc"
)
_STATUS = re.compile(f"(cod|ds|desc)?{_OF}(situacao|status|sit|st)(atual|{_OF}proposta|{_POLICY})")
_TERMS = {
    "deductible": "franq|dedut|deduct|coparticip|participacaoobrig",
    "coverage": "(nivel|pct|perc).*(cob|garantia)|cob.*(pct|perc)|coveragelevel",
    "guaranteed_kg_ha": "(prod|rend).*garant|guarant.*yield",
}
_SEASON_PAIR = re.compile(r"(?<![\d/.-])((?:19|20)?\d\d ?[/–_-] ?(?:19|20)?\d\d)(?![\d/.-])")


@dataclass(frozen=True)
class _Column:
    """A column that no header pattern has claimed. `values` are its distinct, filled cells."""

    slot: str
    header: str
    values: list[str]

    @property
    def key(self) -> str:
        return header_key(self.header)

    def share(self, fits: Callable[[str], object]) -> float:
        some = self.values[:200]
        return sum(bool(fits(value)) for value in some) / len(some)


def read_own_list(sheet: Sheet) -> Table | None:
    """The sheet as a list of policies or outlines, with every column that bears on the money."""
    header = find_header(sheet, OWN_LIST) or find_header(sheet, Format(_FIELDS, OUTLINES.needs))
    if header is None:
        return None
    header = _without_address(header, sheet)
    spare = {
        f"?{i}": i
        for i, text in enumerate(header.cells)
        if i not in header.positions.values()
        and not (is_personal(text) or sheet.layout.ignores(text))
    }
    table = _without_subtotals(read_table(sheet, header, spare))
    for name in ("crop", "season"):
        table = _reconsidered(table, name)
    for slot in [name for name in table.cells if name.startswith("?")]:
        values = [text for text in pd.unique(table.text(slot)) if text]
        column = _Column(slot, table.headers[slot], values)
        table = _renamed(table, slot, _role(table, column) if values else None)
    # The rows that were dropped as notes still hold the columns under their old names.
    return replace(table, whole=None)


def _without_address(header: Header, sheet: Sheet) -> Header:
    """Beside the risk's own municipality, drop the code, name or state of another place."""
    places = {name: i for name, i in header.positions.items() if name in PLACE}
    keys = [header_key(cell) for cell in header.cells]
    of_risk = {
        name: i
        for name, i in places.items()
        if re.search(_RISK, keys[i]) or name in sheet.layout.columns
    }
    towns = [i for i, key in enumerate(keys) if re.fullmatch(PLACE["municipality"][0], key)]
    others = [i for i in towns if i not in of_risk.values()]
    own = [i for name, i in of_risk.items() if name != "state"]
    if not own or not others:
        return header
    # A column goes with the nearest town, and between two with the one before it.
    dropped = {
        name
        for name, i in places.items()
        if name not in of_risk and min(own + others, key=lambda j: (abs(i - j), j)) in others
    }
    return replace(
        header, positions={n: i for n, i in header.positions.items() if n not in dropped}
    )


def _without_subtotals(table: Table) -> Table:
    """A row such as "Total soja" has no place of its own."""
    is_total_row = np.full(len(table), True)
    for name in ("ibge_code", "municipality", "lon", "geometry"):
        is_total_row &= table.text(name) == ""
    if is_total_row.any():
        cells = table.where(is_total_row).cells.values()
        is_total_row[is_total_row] = np.any([each_distinct(c, is_total, bool) for c in cells], 0)
    return table.where(~is_total_row)


def _reconsidered(table: Table, name: str) -> Table:
    """Let values overrule a header: "Safra" may hold "Verão", and "Produto" a kind of cover."""
    values = [text for text in pd.unique(table.text(name)) if text]
    if not values or name in table.sheet.layout.columns or name in table.sheet.layout.values:
        return table
    if name == "season" and all(map(_is_harvest, values)):
        return _renamed(table, name, "harvest")
    fits = words.is_some_crop if name == "crop" else season_in
    rivals = (
        slot
        for slot, header in table.headers.items()
        if slot.startswith("?") and not _ANOTHER_MATTER.search(header_key(header))
    )
    if not any(map(fits, values)) and table.key(name) not in ("cultura", "crop"):
        for slot in rivals:
            if fits(table.text(slot)[0]) and (name == "crop" or "/" in table.text(slot)[0]):
                return _renamed(_renamed(table, name, None), slot, name)
    return table


def _renamed(table: Table, old: str, new: str | None) -> Table:
    """The table with a column under another name, or unread. Several may tell items apart."""
    cells, headers = dict(table.cells), dict(table.headers)
    column, header = cells.pop(old), headers.pop(old)
    if new == "item" and new in cells:
        cells[new] = table.text(new) + "|" + table.text(old)
    elif new:
        cells[new], headers[new] = column, header
    uses = tuple((text, (new or "") if name == old else name) for text, name in table.uses)
    return replace(table, cells=cells, headers=headers, uses=uses)


def _role(table: Table, column: _Column) -> str | None:
    """Our name for the column, or None if it cannot change the money."""
    if _ITEM.fullmatch(column.key):
        return "item"
    if _ANOTHER_MATTER.search(column.key):
        return None
    for recognise in (_as_status, _as_crop, _as_season, _as_endorsement, _as_currency, _as_term):
        if name := recognise(table, column):
            if name in table:
                raise _unsettled(table, column, name)
            return name
    return None


def _unsettled(table: Table, column: _Column, name: str) -> InputError:
    beside = f', beside "{table.headers[name]}"' if name in table else ""
    return InputError(
        f'{table.name}: column "{column.header}" looks as if it gives each policy\'s {name}{beside}'
        f', which would change the result. Set {table.setting("columns")}.{name} = "'
        f'{column.header}" to read it, or {table.setting("ignore")} = ["{column.header}"] not to.'
    )


def _as_status(table: Table, column: _Column) -> str | None:
    if _STATUS.fullmatch(column.key) and "status" not in table:
        return "status"
    if re.search("cancel|anulac", column.key):
        if column.share(words.answer_in) == 1:
            return "cancelled"
        if column.share(lambda text: parse_date(text, "day_first")) == 1:
            return "cancelled_on"
        if not _adds_no_cancellation(table, table.text(column.slot) != ""):
            raise _unsettled(table, column, "status")
        return None
    ends_cover = each_distinct(table.text(column.slot), _may_end_cover, bool)
    if _adds_no_cancellation(table, ends_cover) or column.share(words.endorsement_named) == 1:
        return None
    if column.share(words.status_named) < 1 or re.search("pag|parcela|cobranca", column.key):
        raise _unsettled(table, column, "status")
    return "status"


def _may_end_cover(text: str) -> bool:
    said = re.search(r"(?i)\b(cancel|anulad|recusad|rescindid|inativ|suspens|substitu[ií]d)", text)
    return bool(said) and not fold(text).startswith("nao ")


def _adds_no_cancellation(table: Table, marked: np.ndarray) -> bool:
    """Whether the other columns already cancel every marked row."""
    known = each_distinct(
        table.text("status"), lambda s: words.status_named(s) == "cancelled", bool
    )
    known |= each_distinct(table.text("cancelled"), lambda s: words.answer_in(s) == "yes", bool)
    return not (marked & ~known & (table.text("cancelled_on") == "")).any()


def _is_harvest(text: str) -> bool:
    return not text.isdigit() and crop_named(f"milho {text}") in ("maize_first", "maize_second")


def _as_crop(table: Table, column: _Column) -> str | None:
    if column.share(_is_harvest) == 1:
        return "harvest"
    if column.share(words.is_some_crop) >= 0.5:
        if "crop" not in table:
            return "crop"
        ours, theirs = (
            each_distinct(table.text(name), lambda c: (words.insured_crop(c) or "")[:3])
            for name in ("crop", column.slot)
        )
        names_one = each_distinct(table.text(column.slot), words.is_some_crop, bool)
        is_settled = "crop" in table.sheet.layout.columns
        return "crop" if not is_settled and (names_one & (ours != theirs)).any() else None
    is_named_so = re.search("cultura|cultivo$|crop$|atividade", column.key)
    is_other = re.search("area|data|dt|ciclo|sistema|estadio|fase|tipo(de)?cultivo", column.key)
    if is_named_so and not is_other and "crop" not in table and len(column.values) > 1:
        raise _unsettled(table, column, "crop")
    return None


def season_in(text: str) -> str:
    """The season in a text such as "Verão 2021/22", or nothing."""
    pair = _SEASON_PAIR.search(text)
    try:
        parse_season(found := pair[1] if pair else text)
    except InputError:
        return ""
    return found


def _as_season(table: Table, column: _Column) -> str | None:
    is_named_so = bool(re.search("safra|season|ciclo|campanha|temporada|anoagr", column.key))
    is_named_so = is_named_so and not re.search("area|prod|dias|data|valor", column.key)
    # "01/02" may be an instalment, so without a telling header the years must be recent.
    are_pairs = column.share(lambda t: re.search(r"(20\d|[12])\d ?[/–-]", season_in(t))) == 1
    if are_pairs or (is_named_so and column.share(lambda t: len(season_in(t)) > 3) >= 0.5):
        if "season" not in table:
            return "season"
        ours, theirs = (
            each_distinct(table.text(name), lambda t: season_in(t) and parse_season(season_in(t)))
            for name in ("season", column.slot)
        )
        is_settled = "season" in table.sheet.layout.columns or not are_pairs
        return None if is_settled or (ours == theirs)[theirs != ""].all() else "season"
    if "season" in table or len(column.values) == 1:
        return None
    is_year = re.match("ano|exercicio|.*year", column.key) and column.share(season_in) == 1
    if is_year or (re.fullmatch(f"(cod|codigo|id)?{_OF}safra.*", column.key) and is_named_so):
        raise _unsettled(table, column, "season")
    if re.search("vigencia|plantio|emissao|inception", column.key):
        days = [day for text in column.values if (day := parse_date(text, "day_first"))]
        if days and pd.Timestamp(max(days)) - pd.Timestamp(min(days)) > pd.Timedelta(days=365):
            raise InputError(
                f'{table.name}: the dates of "{column.header}" span more than a year, and no '
                f'column gives the season. Add one headed "Safra", or set '
                f'{table.setting("ignore")} = ["{column.header}"] if all are of one season.'
            )
    return None


def _as_endorsement(table: Table, column: _Column) -> str | None:
    kinds = {words.endorsement_named(v) for v in column.values[:200] if not words.answer_in(v)}
    speaks_of_it = any(re.match("endoss|cancelam|estorno", fold(v)) for v in column.values[:200])
    if speaks_of_it and None not in kinds:
        return "endorsement_type"
    is_known = any(name in table for name in ("endorsement", "endorsement_type", "endorsed_on"))
    is_filled = column.share(lambda text: words.answer_in(text) != "no")
    if not is_known and is_filled and (speaks_of_it or re.search("endos|endors", column.key)):
        raise _unsettled(table, column, "endorsement")
    return None


def _as_currency(table: Table, column: _Column) -> str | None:
    is_money = column.share(lambda text: not text.isdigit() and words.currency_named(text)) == 1
    # RS is also a state.
    is_money = is_money and {fold(value) for value in column.values} != {"rs"}
    return "currency" if is_money or re.search("^moeda|currency", column.key) else None


def _as_term(table: Table, column: _Column) -> None:
    is_figure = column.share(
        lambda text: re.search("[1-9]", text) or words.answer_in(text) == "yes"
    )
    for name, pattern in _TERMS.items():
        if is_figure and name not in table and re.search(pattern, column.key):
            raise _unsettled(table, column, name)
