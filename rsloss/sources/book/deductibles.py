"""What a policy's terms take off its payment: shares, and amounts of money."""

import re

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.doubtful_cells import column_remedy, emptied
from rsloss.sources.tables.quantities import has_percent_sign
from rsloss.sources.tables.stated_units import money_multiples
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import header_key
from rsloss.sources.tables.unit_names import PERCENT
from rsloss.speech import tr

OF_LIMIT = "(d[ao]|sobre[ao]?|of)(lmi|lmga?|is|limite|limit|importanciasegurada)"
_NO_DEDUCTIBLE = re.compile(
    "sem(franquia|pos|redutor|replantio)?|naocontratad[ao]|nao(ha|tem|possui|seaplica)?|isent[ao]|nenhuma?|no"
)


def figures_or_none(table: Table, name: str) -> np.ndarray:
    """A column's figures, where words such as "sem franquia" are zero."""
    values = table.figures(name)
    is_text = np.isinf(values)
    words = table.cells[name][is_text]
    is_text[is_text] = each_distinct(words, lambda c: _NO_DEDUCTIBLE.fullmatch(header_key(c)), bool)
    return np.where(is_text, 0, values)


def shares_of(table: Table, name: str, values: np.ndarray | None = None) -> np.ndarray:
    """Fractions below 1, from fractions or percentages."""
    values = figures_or_none(table, name) if values is None else values
    shares = np.where(has_percent_sign(table, name) | (values >= 1), values / 100, values)
    remedy = tr(
        "Write it as 0.2 or 20%, or list the column in {setting}.", setting=table.setting("ignore")
    )
    return emptied(table, name, shares, (shares >= 0) & (shares < 1), remedy)


def read_deductibles(table: Table, sum_insured: np.ndarray) -> dict[str, pd.Series]:
    """`deductible` as a share and `deductible_amount` in money, each where the row states it."""
    shares, amounts = pd.DataFrame(), pd.DataFrame()
    for name in (n for n in ("deductible", "deductible_amount", "coinsurance") if n in table):
        values, is_percent = figures_or_none(table, name), has_percent_sign(table, name)
        is_money = _is_money(table, name, np.abs(values), is_percent)
        if name == "deductible_amount":
            is_money = ~is_percent & (np.abs(values) > 0)
        shares[name] = shares_of(table, name, np.where(is_money, np.nan, values))
        about = {"file": table.title, "column": table.headers[name]}
        money = np.where(is_money, values * money_multiples(table, name), np.nan)
        if re.search(f"{OF_LIMIT}({PERCENT})?$", table.key(name)):
            # A share of the limit is so much money, whatever the loss.
            money = np.where(shares[name] > 0, shares[name] * sum_insured, money)
            shares[name] = shares[name].mask(shares[name] > 0)
        if not np.isnan(money).all():
            is_possible = (sum_insured <= 0) | ((money >= 0) & (money < sum_insured))
            amounts[name] = emptied(table, name, money, is_possible, column_remedy(table, name))
            table.notices.append(
                Notice('{file}: "{column}" was read as a deductible in money.', about)
            )
        if (shares[name] > 0).any():
            table.notices.append(
                Notice(
                    '{file}: "{column}" was read as a deductible, typically of {share:.0%}.',
                    {**about, "share": float(shares[name][shares[name] > 0].median())},
                )
            )
    if "deductible" in shares and "deductible_amount" in amounts:
        # A franquia given both as a share and in money is one franquia, and the money is exact.
        shares["deductible"] = shares["deductible"].mask(amounts["deductible_amount"].notna())
    found = {
        "deductible": (1 - (1 - shares).prod(axis=1, min_count=1)).round(12),
        "deductible_amount": amounts.sum(axis=1, min_count=1),
    }
    return {name: values for name, values in found.items() if len(values)}


def _is_money(table: Table, name: str, values: np.ndarray, is_percent: np.ndarray) -> np.ndarray:
    is_amount = ~is_percent & np.isfinite(values) & (values > 0)
    has_symbol = each_distinct(table.cells[name], lambda cell: "$" in str(cell), bool)
    bare = values[is_amount & ~has_symbol]
    if re.search(PERCENT, table.key(name)) or not len(bare):
        return is_amount & has_symbol
    if re.search("(brl|usd|reais|mil|amount)", table.key(name)) or np.median(bare) > 100:
        return is_amount & (has_symbol | (values >= 1) | (bare.max() < 1))
    if bare.max() >= 1 and (money_multiples(table, "sum_insured") > 1).any():
        raise InputError(
            tr(
                '{name}: "{headers}" could be a percentage, or money in the unit of the sums '
                'insured. Put "%" or that unit in its header.',
                name=table.name,
                headers=table.headers[name],
            )
        )
    return is_amount & has_symbol
