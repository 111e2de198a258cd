"""Crop prices (CEPEA, the World Bank, plain tables) and the dollar's rate (PTAX)."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.crops import BAG_KG, SPECIES_NAMES, crop_mentioned, parts_of, species
from rsloss.sources.reading import Part, Reading, combine, read_tables, rows_of_crop
from rsloss.sources.tables.headers import CROP, DATE, Format
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text, header_key
from rsloss.sources.tables.unit_names import unit_in

_WHEN = {"date": (*DATE["date"], "mes|month|mesano|anomes|datahoracotacao", "unnamed")}
_PER_TONNE = {"t|mt|ton|tonne|tonelada": 1.0, "(sc|saca|bag)(de)?(60kg)?": 1000 / BAG_KG, "kg": 1e3}
_UNIT = f"(em|in)?(brl|usd)?(por|per)?({'|'.join(_PER_TONNE)})?"
_PRICE = "(price|preco|valor|cotacao)"
_PRICES = Format(
    {
        **_WHEN,
        **CROP,
        "price": (f"{_PRICE}(medio)?{_UNIT}",),
        "cepea_brl": ("avistabrl",),
        "cepea_usd": ("avistausd",),
        **{
            plant: (f"{_PRICE}?(d[ao])?({names}){_PRICE}?{_UNIT}",)
            for plant, names in SPECIES_NAMES.items()
        },
        "currency": ("currency|moeda",),
    },
    needs=[["date"], ["price", "cepea_brl", "cepea_usd", *SPECIES_NAMES]],
)
_EXCHANGE = Format(
    {
        **_WHEN,
        "brl_per_usd": (
            r"brl(per|por)?usd|usdbrl|cotacaovenda|\d*taxadecambio.*dolar.*venda.*|ptax(venda)?",
            r"\d*taxadecambio.*|cambio|dolar|exchangerate|venda|cotacao|valor|value|rate|taxa",
        ),
    },
    needs=[["date"], ["brl_per_usd"]],
)
# Wide enough for either crop since 1960, and narrow enough to tell a bag from a tonne.
_PRICE_PER_T = {"USD": (40, 1_500), "BRL": (80, 8_000)}


def read_prices(
    paths: Paths, *, crop: str | None, currency: str | None = None, layout: Layout | None = None
) -> Reading:
    """A crop's prices: `date`, `price_per_t` and `currency`.

    CEPEA quotes both reais and dollars: `currency` chooses, and reais are the default.
    """
    tables = read_tables(paths, _PRICES, kind="prices", layout=layout)
    parts = [_prices(table, crop, currency or "BRL") for table in tables]
    reading = combine(parts, ["date", "currency"])
    if reading.table["currency"].nunique() > 1:
        raise InputError(f"{tables[-1].name}: the prices are in two currencies. Give only one.")
    return _with_values(
        reading, ["date", "price_per_t", "currency"], tables[0], f"prices of {crop}"
    )


def _prices(table: Table, crop: str | None, currency: str) -> Part:
    column = _price_column(table, crop, currency)
    # The World Bank's workbook gives units, and older ones series codes, under the header.
    is_heading = (table.text("date") == "") & (np.arange(len(table)) < 2)
    stated = table.sheet.layout.unit or " ".join(table.text(column)[is_heading][:1])
    table = rows_of_crop(table.where(~is_heading), crop and species(crop))
    is_cepea = column.startswith("cepea")
    unit = header_key(stated) or table.key(column) + "sc" * is_cepea
    currencies = _currencies(table, column, unit)
    if (factor := unit_in(unit, _PER_TONNE)) is None:
        raise _no_unit(table, column)
    prices = table.numbers(column, typical=(40 / factor, 8_000 / factor)) * factor
    prices[prices == 0] = np.nan
    if (prices > 0).any():
        low, high = _PRICE_PER_T[currencies[0]]
        table.refuse(
            (prices > 0) & (not low <= np.nanmedian(prices) <= high),
            column,
            f"is not a likely price in its unit. Check {table.setting('unit')}.",
        )
    dates = table.dates("date", usual="day_first" if is_cepea else None)
    return Part(table, pd.DataFrame({"date": dates, "price_per_t": prices, "currency": currencies}))


def _price_column(table: Table, crop: str | None, currency: str) -> str:
    by_crop = [name for name in SPECIES_NAMES if name in table]
    wanted = crop and species(parts_of(crop)[0])
    above = table.sheet.head[: int(table.rows[0]) - 2]
    titled = crop_mentioned(" ".join(cell_text(cell) for row in above for cell in row))
    general = [
        n for n in ("price", f"cepea_{currency.lower()}", "cepea_brl", "cepea_usd") if n in table
    ]
    if wanted in by_crop or (wanted is None and len(by_crop) == 1):
        return wanted or by_crop[0]
    if general and (wanted is None or titled in (None, wanted)):
        return general[0]
    raise InputError(
        f"{table.name} holds prices of {' and '.join(by_crop) or titled}. "
        "Choose the crop with study.crop or --crop, or give another file."
    )


def _currencies(table: Table, column: str, unit: str) -> np.ndarray:
    if named := re.search("brl|usd", unit + table.key(column)):
        return np.full(len(table), named[0].upper(), object)
    if "currency" not in table:
        raise _no_unit(table, column)
    currencies = each_distinct(table.text("currency"), lambda text: header_key(text).upper())
    table.refuse(
        ~np.isin(currencies, list(_PRICE_PER_T)), "currency", "is neither BRL nor USD. Convert it."
    )
    return currencies


def _no_unit(table: Table, column: str) -> InputError:
    return InputError(
        f'{table.name}: column "{table.headers[column]}" does not give its currency and unit. '
        f'Set {table.setting("unit")} to one such as "BRL/bag" or "USD/t".'
    )


def read_exchange_rates(paths: Paths, *, layout: Layout | None = None) -> Reading:
    """Reais per dollar: `date` and `brl_per_usd`."""
    parts = []
    for table in read_tables(paths, _EXCHANGE, kind="exchange_rates", layout=layout):
        usual = "day_first" if table.key("date") == "data" else None
        rates = table.numbers("brl_per_usd", within=(0.5, 50))
        parts.append(
            Part(
                table,
                pd.DataFrame({"date": table.dates("date", usual=usual), "brl_per_usd": rates}),
            )
        )
    return _with_values(combine(parts, ["date"]), ["date", "brl_per_usd"], parts[0].table, "rates")


def _with_values(reading: Reading, columns: list[str], table: Table, what: str) -> Reading:
    rows = reading.table[columns].dropna(ignore_index=True)
    if rows.empty:
        raise InputError(f"{table.name} has no {what}. Check study.crop, or give another file.")
    return replace(reading, table=rows)
