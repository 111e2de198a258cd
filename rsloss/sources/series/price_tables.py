"""Crop prices (CEPEA, the World Bank, plain tables) and the dollar's rate (PTAX)."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.crops import BAG_KG, SPECIES_NAMES, parts_of, species
from rsloss.sources.reading import (
    Part,
    Reading,
    combine,
    crops_held,
    read_tables,
    recognised,
    rows_of_crop,
    with_rows,
)
from rsloss.sources.stated_crops import crops_in, with_described_crops
from rsloss.sources.tables.descriptions import (
    UNIT,
    VARIABLE,
    read_described,
    without_other_variables,
)
from rsloss.sources.tables.headers import CROP, DATE, Format, check_layout
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.sheets import read_sheets
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import header_key, header_words
from rsloss.sources.tables.unit_names import unit_in
from rsloss.speech import tr

_WHEN = {"date": (*DATE["date"], "mes|month|mesano|anomes|datahoracotacao", "unnamed")}
_PER_TONNE = {"t|mt|ton|tonne|tonelada": 1.0, "(sc|saca|bag)(de)?(60kg)?": 1000 / BAG_KG, "kg": 1e3}
_UNIT = f"(em|in)?(brl|usd)?(por|per)?({'|'.join(_PER_TONNE)})?"
_UNIT_IN_TEXT = re.compile(
    r"(\b(brl|usd) (por |per )?|^)(t|mt|ton|tonne|tonelada|kg|(sc|saca|bag)(?! (de )?(?!60)\d))\b"
)
_PRICE = "(price|preco|valor|cotacao)"
_IN_REAIS = f"{_PRICE}?(em)?(reais|real|brl)"
# The World Bank has a series for each origin and class, such as "Wheat, US HRW".
_ORIGIN = (
    "(us|usa|eua|canad(a|ian)|argentin[ae]|brazil|brasil|eu|gulf|cbot|chicago|[sh]r[ws]|n?o?[12])"
)
_PRICES = Format(
    {
        **_WHEN,
        **CROP,
        **VARIABLE,
        **UNIT,
        "price": (f"{_PRICE}(medio)?{_UNIT}", "value", _IN_REAIS),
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
        "variable": (*VARIABLE["variable"], "moeda|currency"),
        "brl_per_usd": (
            r"brl(per|por)?usd|usdbrl|cotacaovenda|\d*taxadecambio.*dolar.*venda.*|ptax(venda)?",
            r"\d*taxadecambio.*|cambio|dolar|exchangerate|venda|cotacao|valor|value|rate|taxa",
        ),
    },
    needs=[["date"], ["brl_per_usd"]],
)
_OTHER_CURRENCY = re.compile(
    r"(?!.*\b(usd|dolar|dollar)\b)"
    r".*\b(eur|euros?|ars|pesos?|gbp|libras?|cny|yuan|jpy|iene|guarani)\b"
)
# Wide enough for either crop since 1960, and narrow enough to tell a bag from a tonne.
_PRICE_PER_T = {"USD": (40, 1_500), "BRL": (80, 8_000)}
# About twice the dollar's record in reais. A bag of soy costs more dollars than this.
_DEAREST_DOLLAR = 12


def read_prices(
    paths: Paths, *, crop: str | None, currency: str | None = None, layout: Layout | None = None
) -> Reading:
    """A crop's prices: `date`, `price_per_t` and `currency`.

    CEPEA quotes both reais and dollars: `currency` chooses, and reais are the default.
    """
    sheets = read_sheets(paths, kind="prices", layout=layout)
    check_layout(sheets[0], _PRICES)
    plant = crop and species(parts_of(crop)[0])
    read = partial(read_described, form=_format_for(plant, layout), describes=crops_in)
    tables = [_price_rows(table) for table in with_rows(list(recognised(sheets, read, _PRICES)))]
    chosen = (table if plant and plant in table else rows_of_crop(table, plant) for table in tables)
    parts = [_prices(table, crop, currency or "BRL") for table in chosen if len(table)]
    if not parts:
        raise _of_other_crops(tables[0], [name for table in tables for name in crops_held(table)])
    reading = combine(parts, ["date", "currency"])
    if reading.table["currency"].nunique() > 1:
        raise InputError(
            tr("{name}: the prices are in two currencies. Give only one.", name=tables[-1].name)
        )
    return _with_values(
        reading, ["date", "price_per_t", "currency"], tables[0], tr("prices of {crop}", crop=crop)
    )


def _format_for(plant: str | None, layout: Layout | None) -> Format:
    """Only the crop asked for must have one series. A column that the layout names is the one."""
    if plant is None:
        return _PRICES
    fields = dict(_PRICES.fields)
    fields[plant] = (*fields[plant], f"({SPECIES_NAMES[plant]}){_ORIGIN}+{_UNIT}")
    if layout and "price" in layout.columns and plant not in layout.columns:
        del fields[plant]
    return replace(_PRICES, fields=fields)


def _price_rows(table: Table) -> Table:
    """The rows that a variable column does not give to something else."""
    is_other = each_distinct(table.text("variable"), _is_no_price, bool)
    if is_other.all():
        raise InputError(
            tr(
                '{name} holds "{table}", not prices. Give a table of prices.',
                name=table.name,
                table=table.text("variable")[0],
            )
        )
    return with_described_crops(without_other_variables(table, is_other))


def _is_no_price(text: str) -> bool:
    words = header_words(text)
    if re.search(r"\b(var|variacao|pct|custos?|frete|volume|estoques?|producao|area)\b", words):
        return True
    return bool(words) and not (crops_in(text) or re.search(f"{_PRICE}|brl|usd", words))


def _prices(table: Table, crop: str | None, currency: str) -> Part:
    column = _price_column(table, crop, currency)
    # The World Bank's workbook gives units, and older ones series codes, under the header.
    is_heading = (table.text("date") == "") & (np.arange(len(table)) < 2)
    stated = table.sheet.layout.unit or " ".join(table.text(column)[is_heading][:1])
    table = table.where(~is_heading)
    if column in SPECIES_NAMES and "crop" in table:
        table = rows_of_crop(table, crop and species(crop))
    is_cepea = column.startswith("cepea")
    unit = header_key(stated) or _stated_unit(table, column) + "sc" * is_cepea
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
            tr(
                "is not a likely price in its unit. Check {setting}.", setting=table.setting("unit")
            ),
        )
    dates = table.dates("date", usual="day_first" if is_cepea else None)
    return Part(table, pd.DataFrame({"date": dates, "price_per_t": prices, "currency": currencies}))


def _price_column(table: Table, crop: str | None, currency: str) -> str:
    by_crop = [name for name in SPECIES_NAMES if name in table]
    wanted = crop and species(parts_of(crop)[0])
    general = [
        n for n in ("price", f"cepea_{currency.lower()}", "cepea_brl", "cepea_usd") if n in table
    ]
    if wanted in by_crop or (wanted is None and len(by_crop) == 1):
        return wanted or by_crop[0]
    if general:
        return general[0]
    raise _of_other_crops(table, by_crop)


def _of_other_crops(table: Table, crops: list[str]) -> InputError:
    return InputError(
        tr(
            "{name} holds prices of {names}. Choose the crop with study.crop or --crop, or "
            "give another file.",
            name=table.name,
            names=tr(" and ").join(crops[:10]),
        )
    )


def _stated_unit(table: Table, column: str) -> str:
    """The header's unit, or else that of a column of units or variables, or of a title."""
    header = table.key(column)
    if column.startswith("cepea") or unit_in(header, _PER_TONNE):
        return header
    for texts in (table.text("unit"), table.text("variable"), [table.sheet.tab, *table.titles]):
        words = (header_words(text or "") for text in set(texts))
        said = {m[0].replace(" ", "") for text in words for m in _UNIT_IN_TEXT.finditer(text)}
        if len(said) > 1:
            raise InputError(
                tr("{name} gives prices in several units. Keep those of one.", name=table.name)
            )
        if said:
            return header + said.pop()
    return header


def _currencies(table: Table, column: str, unit: str) -> np.ndarray:
    if named := re.search("brl|usd", unit + table.key(column)):
        return np.full(len(table), named[0].upper(), object)
    if "currency" not in table:
        raise _no_unit(table, column)
    currencies = each_distinct(table.text("currency"), lambda text: header_key(text).upper())
    table.refuse(
        ~np.isin(currencies, list(_PRICE_PER_T)),
        "currency",
        tr("is neither BRL nor USD. Convert it."),
    )
    return currencies


def _no_unit(table: Table, column: str) -> InputError:
    return InputError(
        tr(
            '{name}: column "{headers}" does not give its currency and unit. Set {setting} '
            'to one such as "BRL/bag" or "USD/t".',
            name=table.name,
            headers=table.headers[column],
            setting=table.setting("unit"),
        )
    )


def read_exchange_rates(paths: Paths, *, layout: Layout | None = None) -> Reading:
    """Reais per dollar: `date` and `brl_per_usd`."""
    parts = []
    for table in read_tables(paths, _EXCHANGE, kind="exchange_rates", layout=layout):
        table = _of_the_dollar(table)
        usual = "day_first" if table.key("date") == "data" else None
        _refuse_prices(table)
        rates = table.numbers("brl_per_usd", within=(0.5, _DEAREST_DOLLAR))
        parts.append(
            Part(
                table,
                pd.DataFrame({"date": table.dates("date", usual=usual), "brl_per_usd": rates}),
            )
        )
    return _with_values(combine(parts, ["date"]), ["date", "brl_per_usd"], parts[0].table, "rates")


def _refuse_prices(table: Table) -> None:
    """Beside a column of reais, one headed only "dólar" is as likely the same price in dollars."""
    beside = [header for header, _ in table.uses if re.fullmatch(_IN_REAIS, header_key(header))]
    is_stated = "brl_per_usd" in table.sheet.layout.columns
    if beside and table.key("brl_per_usd") == "dolar" and not is_stated:
        raise InputError(
            tr(
                '{name}: beside "{reais}", "{header}" could be a price in dollars. If it is the '
                'exchange rate, set {setting} = "{header}".',
                name=table.name,
                reais=beside[0],
                header=table.headers["brl_per_usd"],
                setting=table.setting("columns.brl_per_usd"),
            )
        )


def _of_the_dollar(table: Table) -> Table:
    """The rows that no variable, header or title gives to another currency."""
    titles = " ".join([table.headers["brl_per_usd"], table.sheet.tab or "", *table.titles])
    said = np.where(table.text("variable") == "", titles, table.text("variable"))
    is_other = each_distinct(said, lambda text: _OTHER_CURRENCY.match(header_words(text)), bool)
    if is_other.all():
        raise InputError(
            tr(
                '{name} holds "{said}", not the dollar. Give reais per dollar.',
                name=table.name,
                said=said[0].strip()[:80],
            )
        )
    return without_other_variables(table, is_other)


def _with_values(reading: Reading, columns: list[str], table: Table, what: str) -> Reading:
    rows = reading.table[columns].dropna(ignore_index=True)
    if rows.empty:
        raise InputError(
            tr(
                "{name} has no {what}. Check study.crop, or give another file.",
                name=table.name,
                what=what,
            )
        )
    return replace(reading, table=rows)
