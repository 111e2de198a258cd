"""A policy's terms and amounts, each possible and all consistent with one another."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.deductibles import OF_LIMIT, figures_or_none, read_deductibles, shares_of
from rsloss.sources.book.doubtful_cells import column_remedy, emptied, rows_named
from rsloss.sources.tables.descriptions import UNITS_OF
from rsloss.sources.tables.headers import Fields
from rsloss.sources.tables.quantities import (
    MAX_YIELD_KG_HA,
    as_coverages,
    has_percent_sign,
    yields_as_written,
)
from rsloss.sources.tables.stated_units import MASSES_KG, hectares_per_unit, money_multiples
from rsloss.sources.tables.table import Table
from rsloss.sources.tables.unit_names import CURRENCY, PER_AREA, PERCENT, YIELD_UNIT
from rsloss.speech import tr

_PERCENT_OF = f"({PERCENT}(d[aeo])?)?"
_IN_PERCENT = f"((em|in)?{PERCENT})?"
COVERAGE: Fields = {
    "coverage": (
        f"{_PERCENT_OF}(coverage(level)?|(niv(el)?|nv|nvl)(de)?(cob(ert|ertura)?|garantia)|nc)"
        f"(contratad[ao]|max(im[ao])?)?{_IN_PERCENT}",
        f"{_PERCENT_OF}(cob(ert|ertura)?|cover|cov(level)?)(contratada)?{_IN_PERCENT}",
    )
}


def _yield_headers(english: str, portuguese: str, initials: str) -> tuple[str, ...]:
    return (
        f"(({english})(yield|yld)?|(nr)?(prod(ut|utiv|utividade)?|rend(imento)?)({portuguese}))"
        f"{YIELD_UNIT}",
        f"({initials}|(producao)?({portuguese}))(?=.*{PER_AREA}$){YIELD_UNIT}",
    )


def _band_headers(end: str, side: str) -> str:
    """The headers of a band's ceiling or floor, such as "Produtividade Segurada Máxima"."""
    insured, end = "(seg(urada)?|gar(antida)?|insured|guaranteed)", f"{end}(im[ao]|imum)?"
    return (
        f"((prod(ut|utiv|utividade)?|rend(imento)?)({insured}{end}|{end}{insured})|p[gs]{end}"
        f"|{end}{insured}yield|({side})((da)?faixa|(de)?produtividade|yield)?){YIELD_UNIT}"
    )


_FRANQUIA = "franq(uia)?(simples|dedutivel)?|dedutivel|deductible"


def _deductible_headers(name: str) -> tuple[str, ...]:
    return (
        f"{_PERCENT_OF}({name})({_IN_PERCENT})({OF_LIMIT}{_IN_PERCENT})?",
        f"((vl|vlr|valor)(d[ae])?)?({name})(amount)?{CURRENCY}",
    )


TERMS: Fields = {
    **COVERAGE,
    "expected_kg_ha": _yield_headers(
        "expected|exp", "esp(er|erad[ao])?|est(im|imad[ao])?|(de)?ref(erencia)?", "pe"
    ),
    "guaranteed_kg_ha": (
        _band_headers("max", "(teto|limitesuperior)(?=.)|bandceiling"),
        *_yield_headers(
            "guaranteed|guar|guarantee|insured(?=y)",
            "(min(im[ao])?)?gar(ant|antid[ao]|antia)?|seg(ur|urad[ao])?",
            "p[gs]",
        ),
    ),
    "floor_kg_ha": (_band_headers("min", "piso|limiteinferior|(band)?floor"),),
    "floor_coverage": (
        f"{_PERCENT_OF}((niv(el)?(de)?)?cob(ertura)?|nc)(min(im[ao])?|inferior){_IN_PERCENT}",
        f"(piso|limiteinferior)((da)?faixa)?{PERCENT}",
    ),
    "reducer": (
        f"{_PERCENT_OF}(redutor|reducer)((de)?(produtividade|risconaocoberto))?{_IN_PERCENT}",
    ),
    "deductible": _deductible_headers(_FRANQUIA),
    "deductible_amount": (
        f"(vl|vlr|valor)(d[ae])?({_FRANQUIA}){CURRENCY}|({_FRANQUIA})(amount|(?=.)){CURRENCY}",
    ),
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


def read_terms(table: Table, sum_insured: np.ndarray, crop: str | None) -> pd.DataFrame:
    """Whichever the table has of area, premium, indemnity, yields, coverage and deductible."""
    terms = pd.DataFrame(index=range(len(table)))
    if (is_extra := _is_extra(table)).any():
        blank = table.cells.keys() & TERMS.keys() - {"unit", *UNITS_OF}
        cells = {name: np.where(is_extra, "", table.cells[name]) for name in blank}
        table = replace(table, cells={**table.cells, **cells})
    # An endorsement that lowers a policy takes away area and premium too.
    sign = np.where(sum_insured < 0, -1, 1)
    for name in (name for name in ("area_ha", "policies") if name in table):
        values = table.figures(name)
        if name == "area_ha":
            values = np.round(values * hectares_per_unit(table, name), 9)
        is_possible = (values >= 0) | (sign < 0)
        terms[name] = emptied(table, name, values, is_possible, column_remedy(table, name))
    for name in (name for name in ("premium", "indemnity") if name in table):
        values = _amounts(table, name, sum_insured)
        is_over = (name == "premium") & (sum_insured > 0) & (values > sum_insured) & ~is_extra
        is_possible = ((values >= 0) | (sign < 0)) & ~is_over
        terms[name] = emptied(table, name, values, is_possible, column_remedy(table, name))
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
    if "floor_kg_ha" in table or "floor_coverage" in table:
        terms["floor_kg_ha"] = _floors(table, terms, crop)
    if "reducer" in table:
        terms["reducer"] = shares_of(table, "reducer")
    if "replanting_limit" in table:
        terms["replanting_limit"] = _replanting_limits(table, sum_insured)
    return terms.assign(**read_deductibles(table, sum_insured))


def _is_extra(table: Table) -> np.ndarray:
    """The rows of covers that are added to the harvest's, whose terms are not the policy's."""
    covers = table.text("cover")
    return (covers == "replanting") | (covers == "other")


def _floors(table: Table, terms: pd.DataFrame, crop: str | None) -> np.ndarray:
    """Each band's lowest insured yield, which must lie below its highest. Zero is no band."""
    expected, guaranteed, coverage = terms.reindex(columns=[*YIELDS, "coverage"]).to_numpy(float).T
    if "floor_kg_ha" in table:
        name, floors = "floor_kg_ha", _yields(table, "floor_kg_ha", crop, is_only_term=True)
    else:
        name, floors = "floor_coverage", shares_of(table, "floor_coverage")
        table.refuse(
            (floors > 0) & np.isnan(expected) & np.isnan(guaranteed / coverage),
            name,
            tr("is a share of the expected yield, which the row does not give. Add it."),
        )
        floors = np.round(floors * np.where(np.isnan(expected), guaranteed / coverage, expected), 9)
    ceilings = np.where(np.isnan(guaranteed), coverage * expected, guaranteed)
    # Some systems fill both ends with the guarantee where there is no band.
    floors = np.where(np.abs(floors - ceilings) < 1, 0, floors)
    table.refuse(
        (floors > ceilings) | ((floors > 0) & np.isnan(guaranteed) & np.isnan(coverage)),
        name,
        tr(
            "was read as the floor of a band, but the row has no guaranteed yield above it. "
            "Correct it, set {setting}.guaranteed_kg_ha, or list the column in {setting2}.",
            setting=table.setting("columns"),
            setting2=table.setting("ignore"),
        ),
    )
    return floors


def _replanting_limits(table: Table, sum_insured: np.ndarray) -> np.ndarray:
    """Amounts of money, from money or from shares of the sum insured."""
    name = "replanting_limit"
    values, is_percent = figures_or_none(table, name), has_percent_sign(table, name)
    is_share = (
        is_percent
        | bool(re.search(PERCENT, table.key(name)))
        | (np.abs(values) < 1) & (money_multiples(table, name) == 1)
    )
    shares = np.where(is_percent | (values > 1), values / 100, values)
    limits = np.where(is_share, shares * sum_insured, values * money_multiples(table, name))
    if "total" in table.key("sum_insured") and (limits > 0).any():
        table.notices.append(
            Notice(
                '{file}: "{column}" was taken as the limit of the harvest alone. If it includes '
                "the replanting limit, give the harvest's limit a column of its own.",
                {"file": table.title, "column": table.headers["sum_insured"]},
                serious=True,
            )
        )
    is_possible = (sum_insured <= 0) | ((limits >= 0) & (limits <= sum_insured))
    return emptied(table, name, limits, is_possible, column_remedy(table, name))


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


def _yields(
    table: Table, name: str, crop: str | None, *, is_only_term: np.ndarray | bool
) -> np.ndarray:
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
    is_possible |= is_mended | ((values == 0) & (name == "floor_kg_ha"))
    remedy = tr('Correct it, or put a unit such as "sc/ha" or "sc/alqueire" in the header.')
    if name != "expected_kg_ha" and "proposed" not in table:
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
