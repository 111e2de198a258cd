"""What a column that no header pattern claims is, by its header and its values.

One that could change the money is given a meaning here, or stops the read.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rsloss.errors import InputError
from rsloss.sources.book import book_words as words
from rsloss.sources.book.book_seasons import season_in, spans_seasons
from rsloss.sources.book.covers import REPLANTING, cover_named
from rsloss.sources.book.policy_details import PERIOD
from rsloss.sources.book.products import recognise
from rsloss.sources.crops import crop_named
from rsloss.sources.tables.dates import parse_date
from rsloss.sources.tables.headers import NAMES_A_PLACE
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import fold, header_key, parse_season
from rsloss.sources.tables.unit_names import CURRENCY, PERCENT
from rsloss.speech import tr

OF = "(d[aeo])?"
NUMBER = f"(n|no|nr|nro|num|numero|id|cod|codigo|seq)?{OF}"
POLICY = f"({OF}(apolice|contrato|seguro|item|policy))?"
RISK = (
    f"{OF}((local|area){OF})?"
    "(risco|propriedade|prop|imovel|fazenda|lavoura|plantio|talhao|gleba|area|risk|farm|property)"
    "(segurad[ao]|rural)?"
)
_ADDRESS = re.compile(r"\d|^(faz|fazenda|sitio|chacara|estancia|linha|estrada|rod\w*|lote|gleba) ")
_SHARED = re.compile(f"coss?eguro|(participacao|part|quota|cota){OF}(seguradora|cia)|ourshare")
_USUAL_LEVEL = re.compile(r"[5-9][05]([.,]0+)? ?%?|0[.,][5-9][05]?0*")
ITEMS = {
    name: f"({NUMBER}|nome{OF})({said})(segurad[ao]|id|no|number|{OF}apolice)?"
    for name, said in {
        "item": "item|unidadesegurada",
        "field": "talhao|gleba|lote|quadra|field|plot",
        "farm": "certificado|fazenda|propriedade|imovel|matricula|farm|nuordem|nuindice",
    }.items()
}
_NAME_OF = f"((nome|nm|desc|descricao|ds|tipo|tp){OF})?"
COVER = (
    f"{_NAME_OF}(cobertura|garantia)s?(contratada|acionada|afetada|sinistrada)?"
    "|cover(age)?(name|type)?"
)
PRODUCT = f"{_NAME_OF}(classif(icacao)?{OF})?(produto|product)(comercial|name|type|{OF}seguro)?"
_KIND = f"{_NAME_OF}(modalidade|plano|ramo|seguro|tipo|wording|(cod|codigo|cd){OF}produto){POLICY}"
_DAY = f"((data|dt){OF})?"
_TERM = f"{OF}(vig(encia)?|cobertura|risco){POLICY}"
_DATES = {
    "cover_start": f"{_DAY}((ini|inicio|inicial){_TERM}|vig(encia)?(ini|inicio|inicial|de)?)"
    "|periodo(de)?vigencia|(datainicio|cover(age)?(start|period)|inception|start|effective)(date)?",
    "cover_end": f"{_DAY}((fim|final|termino){_TERM}|vig(encia)?(fim|final|termino|ate))"
    "|(datafim|cover(age)?end|expiry|expiration|end)(date)?",
    "sown_on": f"{_DAY}(inicio{OF})?(plantio|semeadura)|(sow(n|ing)|plant(ed|ing))(on|date)?",
}
_REPLANTING_LIMIT = (
    f"({PERCENT}|lmi|lmga?|is|limite|vlr?|valor|cob|cobertura|importanciasegurada|adicional"
    f"|maximo(deindenizacao)?|segurado|d[aeo]|para)*({REPLANTING})(io|ing)?"
    f"(limit|lmi|suminsured)?({CURRENCY}|{PERCENT}({OF}lmi)?)"
)
ANOTHER_MATTER = re.compile(
    "sinistro|claim|vistoria|subven|civil|cadastr|anterior|antecess|previous|sucess|proxim|nasc"
    "|^(nome|name)(completo)?$|sobrenome|razaosocial|endereco|logradouro|bairro"
    "|corretor|broker|cooperativa|revenda"
)
_STATUS = re.compile(f"(cod|ds|desc)?{OF}(situacao|status|sit|st)(atual|{OF}proposta|{POLICY})")
_ENDS_COVER = re.compile(r"(?i)\b(cancel|anulad|recusad|rescindid|inativ|suspens|substitu[ií]d)")
_TERMS = {
    "deductible": "franq|dedut|deduct|coparticip|participacaoobrig",
    "coverage": "(nivel|pct|perc).*(cob|garantia)|cob.*(pct|perc)|coveragelevel",
    "reducer": "redutor",
    "floor_kg_ha": "(prod|rend|faixa|cob|nivel).*(min(im[ao])?(kg|sc|pct|$)|inferior)|^piso",
    "guaranteed_kg_ha": "(prod|rend).*garant|guarant.*yield",
}
SEASON_WORD = re.compile("safra|season|ciclo|campanha|temporada|anoagr")


@dataclass(frozen=True)
class Column:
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


def role_of(table: Table, column: Column) -> str | None:
    """Our name for the column, or None if it cannot change the money."""
    for part, pattern in ITEMS.items():
        if re.fullmatch(pattern, column.key):
            return part
    if ANOTHER_MATTER.search(column.key):
        return None
    for recogniser in _RECOGNISERS:
        if name := recogniser(table, column):
            if name in table:
                raise _unsettled(table, column, name)
            return name
    return None


def _unsettled(table: Table, column: Column, name: str) -> InputError:
    beside = tr(', beside "{headers}"', headers=table.headers[name]) if name in table else ""
    return InputError(
        tr(
            '{name}: column "{header}" looks as if it gives each policy\'s {name2}{beside}, '
            'which would change the result. Set {setting}.{name2} = "{header}" to read it, '
            'or {setting2} = ["{header}"] not to.',
            name=table.name,
            header=column.header,
            name2=name,
            beside=beside,
            setting=table.setting("columns"),
            setting2=table.setting("ignore"),
        )
    )


def _as_status(table: Table, column: Column) -> str | None:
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
    is_named_so = re.search("situacao|status", column.key) and "status" not in table
    if is_named_so and not re.search("pag|parcela|cobranca|lavoura|plantio", column.key):
        return "status"
    if "status" not in table and column.share(words.status_named) and column.share(_is_pending):
        raise _unsettled(table, column, "status")
    if not _ENDS_COVER.search("\n".join(column.values)):
        return None
    ends_cover = each_distinct(table.text(column.slot), _may_end_cover, bool)
    if _adds_no_cancellation(table, ends_cover) or column.share(words.endorsement_named) == 1:
        return None
    if column.share(words.status_named) < 1 or re.search("pag|parcela|cobranca", column.key):
        raise _unsettled(table, column, "status")
    return "status"


def _is_pending(text: str) -> bool:
    return bool(re.fullmatch("proposta|(em )?analise|em emissao|proposal", fold(text)))


def _may_end_cover(text: str) -> bool:
    return bool(_ENDS_COVER.search(text)) and not fold(text).startswith("nao ")


def _adds_no_cancellation(table: Table, marked: np.ndarray) -> bool:
    """Whether the other columns already cancel every marked row."""
    known = each_distinct(
        table.text("status"), lambda s: words.status_named(s) == "cancelled", bool
    )
    known |= each_distinct(table.text("cancelled"), lambda s: words.answer_in(s) == "yes", bool)
    return not (marked & ~known & (table.text("cancelled_on") == "")).any()


def is_harvest(text: str) -> bool:
    return not text.isdigit() and crop_named(f"milho {text}") in ("maize_first", "maize_second")


def _as_crop(table: Table, column: Column) -> str | None:
    if column.share(is_harvest) == 1:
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
    if "crop" not in table and column.share(crop_named):
        raise _unsettled(table, column, "crop")
    is_named_so = re.search("cultura|cultivo$|crop$|atividade", column.key)
    if column.share(lambda text: words.insured_crop(f"soja {text}")) == 1:
        return None
    is_other = re.search("area|data|dt|ciclo|sistema|estadio|fase|tipo(de)?cultivo", column.key)
    if is_named_so and not is_other and "crop" not in table and len(column.values) > 1:
        raise _unsettled(table, column, "crop")
    return None


def _as_season(table: Table, column: Column) -> str | None:
    is_named_so = bool(SEASON_WORD.search(column.key))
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
    if is_year or (re.fullmatch(f"(cod|codigo|id)?{OF}safra.*", column.key) and is_named_so):
        raise _unsettled(table, column, "season")
    is_dated = re.search("vigencia|plantio|semeadura|emissao|inicio|inception|start", column.key)
    if (
        is_dated
        and "cover_start" not in table.sheet.layout.columns
        and spans_seasons(table, column.slot)
    ):
        raise InputError(
            tr(
                '{name}: the dates of "{header}" fall in several seasons, and no column gives '
                'the season. Set {setting}.cover_start = "{header}" to tell it from when cover '
                'starts, or {setting2} = ["{header}"] if all are of one season.',
                name=table.name,
                header=column.header,
                setting=table.setting("columns"),
                setting2=table.setting("ignore"),
            )
        )
    return None


def _as_date(table: Table, column: Column) -> str | None:
    for name, pattern in _DATES.items():
        if name not in table and re.fullmatch(pattern, column.key):
            is_dated = column.share(lambda text: parse_date(PERIOD.split(text)[0], "day_first"))
            return name if is_dated else None
    return None


def _as_product(table: Table, column: Column) -> str | None:
    """A second column that names wordings must agree with the first."""
    is_named_so = re.fullmatch(PRODUCT, column.key)
    if not (
        is_named_so
        or (re.fullmatch(_KIND, column.key) and any(map(recognise, column.values[:200])))
    ):
        return None
    if "product" not in table:
        return None if column.share(crop_named) == 1 else "product"
    ours, theirs = (
        each_distinct(table.text(name), lambda text: recognise(text) or "yield")
        for name in ("product", column.slot)
    )
    is_settled = "product" in table.sheet.layout.columns
    return None if is_settled or (ours == theirs)[theirs != "yield"].all() else "product"


def _as_cover(table: Table, column: Column) -> str | None:
    if re.fullmatch(_REPLANTING_LIMIT, column.key):
        is_amount = column.share(lambda text: re.search(r"\d", text) and not words.answer_in(text))
        return "replanting_limit" if is_amount else None
    if re.fullmatch(COVER, column.key) and column.share(is_cover_name) > 0.5:
        return "cover"
    is_replanting = column.share(lambda text: re.fullmatch(f"({REPLANTING})(io|ing)?", fold(text)))
    if (
        0 < is_replanting < 1
        and "cover" not in table
        and not re.search("evento|causa|adicion", column.key)
    ):
        raise _unsettled(table, column, "cover")
    return None


def is_cover_name(text: str) -> bool:
    """Whether a cell under "Cobertura" names a cover, and not a level such as "70%"."""
    return bool(cover_named(text) or not (re.search(r"\d", text) or words.answer_in(text)))


def _as_endorsement(table: Table, column: Column) -> str | None:
    kinds = {words.endorsement_named(v) for v in column.values[:200] if not words.answer_in(v)}
    speaks_of_it = any(re.match("endoss|cancelam|estorno", fold(v)) for v in column.values[:200])
    if speaks_of_it and None not in kinds:
        return "endorsement_type"
    is_known = any(name in table for name in ("endorsement", "endorsement_type", "endorsed_on"))
    is_filled = column.share(lambda text: words.answer_in(text) != "no")
    if not is_known and is_filled and (speaks_of_it or re.search("endos|endors", column.key)):
        raise _unsettled(table, column, "endorsement")
    return None


def _as_currency(table: Table, column: Column) -> str | None:
    is_money = column.share(lambda text: not text.isdigit() and words.currency_named(text)) == 1
    # RS is also a state.
    is_money = is_money and {fold(value) for value in column.values} != {"rs"}
    return "currency" if is_money or re.search("^moeda|currency", column.key) else None


def _as_term(table: Table, column: Column) -> str | None:
    if "coverage" not in table and column.share(_USUAL_LEVEL.fullmatch) == 1:
        if re.search("cob|garant|cover|guarant", column.key) and "subv" not in column.key:
            return "coverage"
        if re.search("^(nivel|level|faixa|plano|opcao)", column.key):
            raise _unsettled(table, column, "coverage")
    is_figure = column.share(
        lambda text: re.search("[1-9]", text) or words.answer_in(text) == "yes"
    )
    for name, pattern in _TERMS.items():
        if re.search(REPLANTING, column.key) or (
            name == "floor_kg_ha" and "floor_coverage" in table
        ):
            continue
        if is_figure and name not in table and re.search(pattern, column.key):
            raise _unsettled(table, column, name)
    return None


def _as_place(table: Table, column: Column) -> None:
    """A risk's location that reads as towns may be the policy's true municipality."""
    is_settled = any(
        name in table.sheet.layout.columns or re.search(RISK, table.key(name))
        for name in NAMES_A_PLACE
        if name in table
    )
    if is_settled or not re.fullmatch(f"(local|localizacao|localidade|praca){RISK}", column.key):
        return
    theirs, ours = (each_distinct(table.text(n), fold) for n in (column.slot, "municipality"))
    if column.share(lambda text: _ADDRESS.search(fold(text))) < 0.5 and (theirs != ours).any():
        raise _unsettled(table, column, "municipality")


def _as_own_share(table: Table, column: Column) -> None:
    is_part = column.share(lambda text: not re.fullmatch(r"(0|1|100)([.,]0+)? ?%?|\D*", text))
    if is_part and _SHARED.search(column.key):
        raise InputError(
            tr(
                '{name}: column "{header}" looks as if other insurers carry part of some '
                "policies. Give your own part of each sum insured and premium, and set "
                '{setting} = ["{header}"].',
                name=table.name,
                header=column.header,
                setting=table.setting("ignore"),
            )
        )


_RECOGNISERS = (
    _as_status,
    _as_crop,
    _as_season,
    _as_date,
    _as_product,
    _as_cover,
    _as_endorsement,
    _as_currency,
    _as_term,
    _as_place,
    _as_own_share,
)
