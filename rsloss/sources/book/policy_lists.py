"""Plain lists of policies, of field outlines, or of totals by municipality."""

import re

import numpy as np
import pandas as pd

from rsloss.notices import Notice
from rsloss.sources.book.field_positions import whereabouts
from rsloss.sources.book.policy_details import dates_of
from rsloss.sources.book.policy_terms import TERMS, read_terms
from rsloss.sources.book.serial_numbers import serial_numbers
from rsloss.sources.crops import CROP_TABLE, crop_named
from rsloss.sources.places.gazetteer import Gazetteer
from rsloss.sources.tables.headers import (
    CROP,
    NAMES_A_PLACE,
    PLACE,
    POSITION,
    SEASON,
    Fields,
    Format,
)
from rsloss.sources.tables.stated_units import hectares_per_unit, money_multiples
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import header_words, is_bare_year
from rsloss.sources.tables.unit_names import AREA_UNIT, CURRENCY, PER_AREA
from rsloss.speech import tr

_TOTAL = "(total)?"
_SUM_INSURED = (
    "(suminsured|insured(sum|amount|value)|(imp(ort|ortancia)?|vlr?|valor|soma|cap(ital)?)"
    "seg(urad[ao])?|is|lmi|lmga?|(vl)?limite(maximo)?(de)?(garantia|indenizacao))"
)
_FIELDS: Fields = {
    **PLACE,
    **POSITION,
    **CROP,
    **TERMS,
    "season": (SEASON["season"][0], "ano(da)?apolice|policyyear", SEASON["season"][1]),
    "sum_insured": (
        f"{_SUM_INSURED}(d[ae])?(cob(ertura)?)?(basic[ao]|principal|producao|colheita){CURRENCY}",
        f"{_TOTAL}{_SUM_INSURED}{_TOTAL}{CURRENCY}",
        f"((vl|valor)(d[eo])?)?(custeio|credito|credit|financiado|exposure|exposicao){CURRENCY}",
        f"{_SUM_INSURED}{CURRENCY}{PER_AREA}{CURRENCY}",
    ),
    "area_ha": (
        f"(area(seg(urada)?|custeio|financiada)|insuredarea){AREA_UNIT}",
        f"area(total|plantada)?{AREA_UNIT}|hectares|alqueires",
    ),
    "policies": ("(n|num|numerode|qtd|qtde|quantidadede)?(policies|apolices|contratos|contracts)",),
    "policy_id": (
        "policy(id|number|no)?|(n|no|nr|num|numero|id|cod)?(da)?apolice|refbacen",
        "(n|no|nr|num|numero|id)?(d[ao])?(contrato|proposta)|id",
    ),
    "premium": (f"((vlr?|valor)(do)?)?(premium|premio|prem)(liq(uido)?|total)?{CURRENCY}",),
    "indemnity": (
        f"((vl|valor)(da)?)?(indemnity|indemnities|indenizacao|indenizacoes|paid|claimspaid"
        f"|sinistros?pagos?)(total|paga)?{CURRENCY}",
    ),
    "policies_counted": ("policiescounted|apolices(contadas|apuradas|consideradas)",),
    "policies_paid": (
        "policiespaid|paidpolicies|claimcount|(n|num|numberof)claims|hasclaim"
        "|(n|no|num|numerode|qtd|qtde|quantidadede)?(apolices?)?(indenizadas?|sinistradas?)"
        "|apolices(pagas|comsinistro)|(n|no|num|numerode|qtd|qtde|quantidadede)sinistros(pagos)?"
        "|(teve|houve|com)sinistro",
    ),
    "subsidy": (f"subvencao{CURRENCY}",),
}
_SAME_RISK = ["policy_id", "ibge_code", "municipality", "season", "sum_insured"]
_TELLING_APART = [
    "item",
    "field",
    "farm",
    "product",
    "cover",
    "insurer",
    "variety",
    "endorsement",
    "endorsement_type",
    "endorsed_on",
    "lon",
    "lat",
    "geometry",
]
POLICY_LIST = Format(_FIELDS, needs=[[*NAMES_A_PLACE, "geometry", "lon"], ["sum_insured"]])
OUTLINES = Format(_FIELDS, needs=[["geometry"], ["policy_id"]])


def read_policy_list(table: Table, crop: str | None, gazetteer: Gazetteer) -> pd.DataFrame:
    """The columns of exposure that the table has, row for row."""
    frame = whereabouts(table, gazetteer)
    frame["sum_insured"] = _sums_insured(table)
    if "season" in table:
        frame["season"] = harvest_years(table, crop)
    frame = frame.assign(
        **read_terms(table, frame["sum_insured"].to_numpy(), crop), **dates_of(table)
    )
    if "policy_id" in table:
        frame["policy_id"] = serial_numbers(table, "policy_id")
    _refuse_double_counting(table, frame)
    return frame


def _refuse_double_counting(table: Table, frame: pd.DataFrame) -> None:
    """Stop at the usual ways in which a list states one sum insured more than once."""
    if "policy_id" in frame:
        is_shared = frame["policy_id"].duplicated(keep=False).to_numpy()
        table, frame = table.where(is_shared), frame[is_shared]
    crops = each_distinct(table.text("crop"), crop_named)
    rows = frame[frame.columns.intersection(_SAME_RISK)].assign(crop=crops)
    rows = rows.assign(**{name: table.text(name) for name in _TELLING_APART if name in table})
    if "cover" in table:
        rows["cover"] = cover_keys(table)
    is_again = rows.duplicated() & (frame["sum_insured"] > 0)
    if "policy_id" in frame:
        is_reversed = frame["policy_id"].isin(frame["policy_id"][frame["sum_insured"] < 0])
        table.refuse(
            is_again
            & (frame["policy_id"] != "")
            & ~is_reversed
            & (not table.sheet.layout.endorsements),
            "policy_id",
            tr(
                "is repeated with the same place and sum insured, which would count twice. "
                "Remove the repeat, name the item column in {setting}.item, or set "
                '{setting2} to "replace" to count one row or "add" to count all.',
                setting=table.setting("columns"),
                setting2=table.setting("endorsements"),
            ),
        )
    elif "coverage" in frame and is_again.mean() >= 0.5:
        table.refuse(
            is_again & ~rows.assign(coverage=frame["coverage"]).duplicated(),
            "sum_insured",
            tr(
                "is repeated at another coverage level, and would count twice. Keep one "
                "level, or add a policy_id column."
            ),
        )
    elif {"maize", "maize_first"} <= set(crops) or {"maize", "maize_second"} <= set(crops):
        table.refuse(
            crops == "maize",
            "crop",
            tr("may be the total of the file's other maize. Keep one or the other."),
        )


def cover_keys(table: Table) -> np.ndarray:
    """What tells a policy's covers apart. The harvest has one, whatever it is called."""
    covers = table.text("cover")
    return np.where(
        (covers == "harvest") | (covers == "replanting"), covers, table.text("cover_name")
    )


def _sums_insured(table: Table) -> np.ndarray:
    """A row that reverses or lowers a numbered policy may be negative."""
    lowest = -np.inf if "policy_id" in table else 0
    written = table.numbers("sum_insured", within=(lowest, np.inf), required=True)
    multiples = sum_multiples(table)
    table.refuse(
        np.isnan(multiples), "sum_insured", tr("is by area, and the row has none. Add its area.")
    )
    return written * multiples


def sum_multiples(table: Table) -> np.ndarray:
    """What each sum insured is multiplied by: its unit of money and, if it is by area, the area."""
    multiples = money_multiples(table, "sum_insured")
    if not re.search(rf"\b{PER_AREA}\b", header_words(table.headers.get("sum_insured", ""))):
        return multiples
    if "area_ha" not in table:
        return multiples * np.nan
    area_ha = table.figures("area_ha") * hectares_per_unit(table, "area_ha")
    return multiples * area_ha / hectares_per_unit(table, "sum_insured")


def harvest_years(table: Table, crop: str | None) -> np.ndarray:
    """Harvest years. The subsidy programme counts by the year in which a policy is sold."""
    seasons = table.seasons()
    is_year = table.key("season") in ("ano", "year")
    is_policy_year = table.key("season").endswith(("apolice", "policyyear"))
    # A season written in full, such as 2018/19, already says which harvest it is.
    is_bare = each_distinct(table.text("season"), is_bare_year, bool)
    if not is_bare.any():
        return seasons
    values = {"file": table.title, "column": table.headers["season"]}
    crosses_new_year = not CROP_TABLE[crop or "soy"].sown_in_harvest_year
    if (is_policy_year or (is_year and "subsidy" in table)) and crosses_new_year:
        table.notices.append(
            Notice('{file}: "{column}" was read as the policy year, so 2018 is 2018/19.', values)
        )
        return seasons + is_bare
    if is_year:
        table.notices.append(
            Notice('{file}: "{column}" was read as the harvest year, so 2019 is 2018/19.', values)
        )
    return seasons
