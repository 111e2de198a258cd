"""A policy's terms and amounts, each possible and all consistent with one another."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.doubtful_cells import emptied, rows_named
from rsloss.sources.tables.descriptions import UNITS_OF
from rsloss.sources.tables.headers import Fields
from rsloss.sources.tables.quantities import (
    MAX_YIELD_KG_HA,
    as_coverages,
    has_percent_sign,
    yields_as_written,
)
from rsloss.sources.tables.stated_units import MASSES_KG, hectares_per_unit, money_multiples
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import header_key
from rsloss.sources.tables.unit_names import CURRENCY, PER_AREA, PERCENT, YIELD_UNIT
from rsloss.speech import tr

_PERCENT_OF = f"({PERCENT}(d[aeo])?)?"
_IN_PERCENT = f"((em|in)?{PERCENT})?"
COVERAGE: Fields = {
    "coverage": (
        f"{_PERCENT_OF}(coverage(level)?|(niv(el)?|nv|nvl)(de)?(cob(ert|ertura)?|garantia)|nc)"
        f"(contratad[ao])?{_IN_PERCENT}",
        f"{_PERCENT_OF}(cob(ert|ertura)?|cover|cov(level)?)(contratada)?{_IN_PERCENT}",
    )
}


def _yield_headers(english: str, portuguese: str, initials: str) -> tuple[str, ...]:
    return (
        f"(({english})(yield|yld)?|(nr)?(prod(ut|utiv|utividade)?|rend(imento)?)({portuguese}))"
        f"{YIELD_UNIT}",
        f"({initials}|(producao)?({portuguese}))(?=.*{PER_AREA}$){YIELD_UNIT}",
    )


def _deductible_headers(name: str) -> tuple[str, ...]:
    return (
        f"{_PERCENT_OF}({name})({_IN_PERCENT})",
        f"((vl|vlr|valor)(d[ae])?)?({name})(amount)?{CURRENCY}",
    )


TERMS: Fields = {
    **COVERAGE,
    "expected_kg_ha": _yield_headers(
        "expected|exp", "esp(er|erad[ao])?|est(im|imad[ao])?|(de)?ref(erencia)?", "pe"
    ),
    "guaranteed_kg_ha": _yield_headers(
        "guaranteed|guar|guarantee|insured(?=y)",
        "(min(im[ao])?)?gar(ant|antid[ao]|antia)?|seg(ur|urad[ao])?",
        "p[gs]",
    ),
    "deductible": _deductible_headers("franq(uia)?(simples|dedutivel)?|dedutivel|deductible"),
    "coinsurance": _deductible_headers(
        "pos|part(ic|icipacao)?obrig(atoria)?((do)?segurado)?(pos)?|coparticipacao|coinsurance"
    ),
    "unit": ("(unidade|unid|un|units?)((de|do|dos)?(medida|monetaria|valor|valores))?|escala",),
    **UNITS_OF,
}
YIELDS = ("expected_kg_ha", "guaranteed_kg_ha")
LEAST_COVERAGE = 0.1
_LEAST_YIELD_KG_HA = 300
# Yields rounded to whole bags move the ratio of two of them by less than this.
_ROUNDING = 0.02
# How far from the column's median a yield may be, once it is put in another unit.
_LIKE_THE_REST = 1.6
_USUAL_SHARE_OF_SUM = (5e-4, 1.0)
_NO_DEDUCTIBLE = re.compile("sem(franquia|pos)?|nao(ha|tem|possui|seaplica)?|isent[ao]|nenhuma?|no")


def read_terms(table: Table, sum_insured: np.ndarray, crop: str | None) -> pd.DataFrame:
    """Whichever the table has of area, premium, indemnity, yields, coverage and deductible."""
    terms = pd.DataFrame(index=range(len(table)))
    # An endorsement that lowers a policy takes away area and premium too.
    sign = np.where(sum_insured < 0, -1, 1)
    for name in (name for name in ("area_ha", "policies") if name in table):
        values = table.figures(name)
        if name == "area_ha":
            values = np.round(values * hectares_per_unit(table, name), 9)
        is_possible = (values >= 0) | (sign < 0)
        terms[name] = emptied(table, name, values, is_possible, _remedy(table, name))
    for name in (name for name in ("premium", "indemnity") if name in table):
        values = _amounts(table, name, sum_insured)
        is_over = (name == "premium") & (sum_insured > 0) & (values > sum_insured)
        is_possible = ((values >= 0) | (sign < 0)) & ~is_over
        terms[name] = emptied(table, name, values, is_possible, _remedy(table, name))
    if "coverage" in table:
        levels = as_coverages(table, table.figures("coverage", typical=(0, 100)))
        is_possible = (levels >= LEAST_COVERAGE) & (levels <= 1)
        remedy = tr(
            "Write it as 0.7 or 70%, or list the column in {setting}.",
            setting=table.setting("ignore"),
        )
        terms["coverage"] = emptied(table, "coverage", levels, is_possible, remedy)
    coverage = terms["coverage"].to_numpy() if "coverage" in terms else np.full(len(table), np.nan)
    for name in (name for name in YIELDS if name in table):
        terms[name] = _yields(table, name, crop, is_only_term=np.isnan(coverage))
    if set(YIELDS) <= set(terms):
        expected, guaranteed = terms[list(YIELDS)].to_numpy().T
        terms["guaranteed_kg_ha"] = _agreeing_guarantees(table, expected, guaranteed, coverage)
    if deducted := [name for name in ("deductible", "coinsurance") if name in table]:
        kept = [_deductibles(table, name, sum_insured) for name in deducted]
        paid = (1 - pd.DataFrame(np.transpose(kept))).prod(axis=1, min_count=1)
        terms["deductible"] = (1 - paid).round(12)
    return terms


def _remedy(table: Table, name: str) -> str:
    return tr(
        "Correct it, or set {setting}.{name} to another column.",
        setting=table.setting("columns"),
        name=name,
    )


def _amounts(table: Table, name: str, sum_insured: np.ndarray) -> np.ndarray:
    """Amounts in their stated unit, unless only the sum insured's unit, or none, can be theirs."""
    written = table.figures(name)
    values = written * money_multiples(table, name)
    is_given = np.isfinite(written) & (written > 0) & (sum_insured > 0)
    if not is_given.any():
        return values
    low, high = _USUAL_SHARE_OF_SUM
    of_sums = money_multiples(table, "sum_insured")
    for amounts in (values, written * of_sums, written):
        if low <= np.median(amounts[is_given] / sum_insured[is_given]) <= high:
            if amounts is not values:
                if (values > written * of_sums)[is_given].all():
                    raise InputError(
                        tr(
                            '{name}: "{headers}" is stated in a larger unit than the sums '
                            "insured, and would exceed them. Set {setting} to 1000 if both "
                            "are in thousands, or to 1.",
                            name=table.name,
                            headers=table.headers[name],
                            setting=table.setting("money_unit"),
                        )
                    )
                table.notices.append(
                    Notice(
                        '{file}: "{column}" was multiplied by {multiple:,.0f}, which alone fits '
                        "the sums insured.",
                        {
                            "file": table.title,
                            "column": table.headers[name],
                            "multiple": float(np.median(amounts[is_given] / written[is_given])),
                        },
                    )
                )
            return amounts
    return values


def _yields(table: Table, name: str, crop: str | None, *, is_only_term: np.ndarray) -> np.ndarray:
    """Yields in kg/ha. A few rows may have been typed in another unit than the rest."""
    if "proposed" in table:
        written, factors = table.figures(name, typical=(100, MAX_YIELD_KG_HA)), np.ones(len(table))
    else:
        written, factors = yields_as_written(table, name, crop=crop)
    values = np.round(written * factors, 9)
    is_possible = (values >= _LEAST_YIELD_KG_HA) & (values <= MAX_YIELD_KG_HA)
    is_mended = np.full(len(table), False)
    if is_possible.any():
        usual = np.median(values[is_possible])
        for kg in MASSES_KG.values():
            other = written * kg
            fits = (
                ~is_possible & (other > usual / _LIKE_THE_REST) & (other < usual * _LIKE_THE_REST)
            )
            values, is_mended = np.where(fits, other, values), is_mended | fits
    if is_mended.any():
        table.notices.append(
            Notice(
                '{file}: {count:,} {count:value|values} of "{column}" {count:was|were} read in '
                "another unit than the rest, the only one of kg, bags and tonnes a hectare that "
                "fits, in {count:row|rows} {rows}.",
                {**rows_named(table, is_mended), "column": table.headers[name]},
                serious=True,
            )
        )
    is_possible |= is_mended
    remedy = tr('Correct it, or put a unit such as "sc/ha" or "sc/alqueire" in the header.')
    if name == "guaranteed_kg_ha" and "proposed" not in table:
        is_in_other_unit = ~is_possible & (values > 0) & (values < _LEAST_YIELD_KG_HA)
        table.refuse(
            is_in_other_unit & is_only_term,
            name,
            tr("is too small for a yield. {remedy}", remedy=remedy),
        )
    return emptied(table, name, values, is_possible, remedy)


def _agreeing_guarantees(
    table: Table, expected: np.ndarray, guaranteed: np.ndarray, coverage: np.ndarray
) -> np.ndarray:
    """The guarantees, with the stated coverage deciding where the two disagree."""
    level = guaranteed / expected
    if (differs := np.abs(level - coverage) > _ROUNDING).any():
        table.notices.append(
            Notice(
                "{file}: the guaranteed yield contradicts the coverage level in {count:,} "
                "{count:row|rows}: {rows}. The coverage level was used.",
                rows_named(table, differs),
                serious=True,
            )
        )
    is_possible = differs | ~((level > 1 + 1e-9) | (level < LEAST_COVERAGE))
    remedy = tr("It must be a part of the expected yield. Check the two headers and their units.")
    mended = np.where(differs, np.round(coverage * expected, 9), guaranteed)
    return emptied(table, "guaranteed_kg_ha", mended, is_possible, remedy)


def _deductibles(table: Table, name: str, sum_insured: np.ndarray) -> np.ndarray:
    """Fractions of the payment, from fractions, percentages or amounts of money."""
    cells = each_distinct(
        table.cells[name], lambda cell: "0" if _NO_DEDUCTIBLE.fullmatch(header_key(cell)) else cell
    )
    values = replace(table, cells={**table.cells, name: cells}).figures(name)
    is_percent = has_percent_sign(table, name)
    is_money = _is_money(table, name, values, is_percent)
    shares = np.where(is_percent | (values >= 1), values / 100, values)
    if is_money.any():
        amounts = values * money_multiples(table, name)
        shares[is_money] = (amounts / np.where(sum_insured > 0, sum_insured, np.nan))[is_money]
        table.notices.append(
            Notice(
                '{file}: "{column}" is in money. Each amount is taken off payments as its share '
                "of the sum insured, which is exact for a total loss and overstates a smaller one.",
                {"file": table.title, "column": table.headers[name]},
                serious=True,
            )
        )
    remedy = tr(
        "Write it as 0.2 or 20%, or list the column in {setting}.", setting=table.setting("ignore")
    )
    shares = emptied(table, name, shares, (shares >= 0) & (shares < 1), remedy)
    if (shares > 0).any():
        table.notices.append(
            Notice(
                '{file}: "{column}" was read as a deductible, typically {share:.0%} of a payment.',
                {
                    "file": table.title,
                    "column": table.headers[name],
                    "share": float(np.median(shares[shares > 0])),
                },
            )
        )
    return shares


def _is_money(table: Table, name: str, values: np.ndarray, is_percent: np.ndarray) -> np.ndarray:
    is_amount = ~is_percent & np.isfinite(values) & (values > 0)
    has_symbol = each_distinct(table.cells[name], lambda cell: "$" in str(cell), bool)
    bare = values[is_amount & ~has_symbol]
    if re.search(PERCENT, table.key(name)) or not len(bare):
        return is_amount & has_symbol
    if re.search("(brl|usd|reais|mil)", table.key(name)) or np.median(bare) > 100:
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
