"""Production credit (custeio) from the central bank's Sicor service."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.notices import Notice
from rsloss.sources.crops import CROP_TABLE, crop_named, row_of
from rsloss.sources.places.gazetteer import Gazetteer, locate
from rsloss.sources.tables.headers import Format
from rsloss.sources.tables.table import Table, each_distinct

# cdEstado and codCadMu are the bank's own codes, not IBGE's.
_HEADERS = {
    "ibge_code": "codibge",
    "municipality": "municipio",
    "state": "nomeuf",
    "crop": "nomeproduto",
    "product": "cdproduto",
    "year": "anoemissao",
    "month": "mesemissao",
    "sum_insured": "vlcusteio",
    "area_ha": "areacusteio",
    "policies": "qtdcusteio",
    "bank_state": "cdestado",
    "bank_municipality": "codcadmu",
    "programme": "cdprograma",
    "subprogramme": "cdsubprograma",
    "funding": "cdfonterecurso",
    "insurance": "cdtiposeguro",
    "modality": "cdmodalidade",
}
SICOR = Format(
    {name: (header,) for name, header in _HEADERS.items()},
    needs=[["sum_insured"], ["year"], ["month"], ["crop", "product"]],
)
_PRODUCTS = {row.sicor_code: crop for crop, row in CROP_TABLE.items() if row.sicor_code}
_REPLY_LIMIT = 5_000
_FIRST_CROP_MONTHS = (4, 9)


def with_crops(table: Table, crop: str | None) -> Table:
    """The table with its crop named. Sicor has one maize, which the month of signing splits."""
    if len(table) == _REPLY_LIMIT:
        table.notices.append(
            Notice(
                "{file} has exactly 5,000 records, a usual $top in requests to Sicor. "
                "Some credit may be missing.",
                {"file": table.title},
                serious=True,
            )
        )
    names = table.text("crop")
    if "crop" not in table:
        names = each_distinct(table.text("product"), lambda code: _PRODUCTS.get(code, code))
    is_maize = each_distinct(names, lambda name: crop_named(name) == "maize", bool)
    if is_maize.any() and crop and crop.startswith("maize"):
        harvests = np.where(_is_first_crop(table), "maize_first", "maize_second")
        names = np.where(is_maize, harvests, names)
        table.notices.append(
            Notice(
                "Sicor does not say which maize crop a loan is for. Loans signed from April to "
                "September were taken as first crop, and the others as second crop.",
                serious=True,
            )
        )
    return replace(table, cells={**table.cells, "crop": names.astype(object)})


def _months(table: Table) -> np.ndarray:
    return table.numbers("month", within=(1, 12), required=True)


def _is_first_crop(table: Table) -> np.ndarray:
    months = _months(table)
    return (months >= _FIRST_CROP_MONTHS[0]) & (months <= _FIRST_CROP_MONTHS[1])


def read_sicor(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    """Credit, record for record. From its crop's first signing month, a loan is for next year."""
    first_month = each_distinct(table.text("crop"), lambda name: row_of(name).signing[0], int)
    years = table.numbers("year", within=(1990, 2100), required=True).astype(np.int64)
    frame = locate(_with_states(table, gazetteer), gazetteer, lenient=True).assign(
        sum_insured=table.numbers("sum_insured", required=True),
        season=years + (_months(table) >= first_month),
        area_ha=table.numbers("area_ha"),
        policies=table.numbers("policies"),
    )
    return frame.assign(state=table.text("state")) if is_by_state(table) else frame


def is_sicor(table: Table) -> bool:
    """Whether the table has Sicor's records, rather than another kind of exposure."""
    return "month" in table


def is_by_state(table: Table) -> bool:
    """Whether these are Sicor's totals by state, which name no municipality."""
    return is_sicor(table) and "ibge_code" not in table and "municipality" not in table


def _with_states(table: Table, gazetteer: Gazetteer) -> Table:
    """Give a record without an IBGE code the state of the coded records with its cdEstado.

    Where there are none, its name could be of any state's municipality, and is not matched.
    """
    if "bank_state" not in table or "ibge_code" not in table:
        return table
    bank = table.text("bank_state")
    codes = each_distinct(table.cells["ibge_code"], gazetteer.code_in, np.int64)
    known = {"19": "41"} | dict(
        zip(bank[codes > 0], (codes[codes > 0] // 100_000).astype(str), strict=True)
    )
    states = each_distinct(bank, lambda code: known.get(code, ""))
    names = np.where((states != "") | (codes > 0), table.text("municipality"), "")
    return replace(table, cells={**table.cells, "state": states, "municipality": names})
