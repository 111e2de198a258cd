"""Loss shares and rates: the user's own, or the output of an earlier run."""

import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.book.policy_terms import COVERAGE
from rsloss.sources.places.gazetteer import Gazetteer, locate
from rsloss.sources.reading import Part, Reading, combine, placed, read_tables
from rsloss.sources.tables.headers import NAMED_PLACE, NAMES_A_PLACE, Format
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.quantities import coverages, shares, yields_kg_ha
from rsloss.sources.tables.table import Table
from rsloss.sources.tables.unit_names import YIELD_UNIT
from rsloss.speech import tr

_PERCENT = "(em|in)?(pct|percent|percentual)?"
_LOSS_SHARES = {
    "soy_share": (f"(soyshare|(fracao|proporcao|participacao)(de|da)?soja){_PERCENT}",),
    "loss_share": (f"(lossshare|(fracao|proporcao|area)(de|da|com)?perda){_PERCENT}",),
    "loss_share_municipal": (
        f"(losssharemunicipal|(fracao|proporcao|area)(de|da|com)?perdamunicipal){_PERCENT}",
    ),
    "loss_cost": (f"(losscost|custo(de|da)?(perda|sinistro)){_PERCENT}",),
}
_RATES = {
    "model": ("model|modelo",),
    "expected_kg_ha": (f"(expected(yield)?|produtividadeesperada){YIELD_UNIT}",),
    "loss_probability": (f"(lossprobability|probabilidade(de)?perda){_PERCENT}",),
    "rate": (f"((pure)?(premium)?rate|taxa(de)?(premio)?(pur[ao])?){_PERCENT}",),
    "burn_rate": (f"(burnrate|taxahistorica){_PERCENT}",),
}
_HIGHEST_USUAL_RATE = 0.25


def read_loss_shares(
    paths: Paths,
    *,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    layout: Layout | None = None,
) -> Reading:
    """The columns of `loss_shares.csv` that the files have, by municipality and coverage.

    A loss cost above its loss share is refused.
    """
    form = Format(
        {**NAMED_PLACE, **COVERAGE, **_LOSS_SHARES},
        needs=[NAMES_A_PLACE, ["coverage"], ["loss_share", "loss_share_municipal", "loss_cost"]],
    )
    return _by_coverage(
        read_tables(paths, form, kind="loss_shares", layout=layout), Gazetteer(places, state)
    )


def read_rates(
    paths: Paths,
    *,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    layout: Layout | None = None,
) -> Reading:
    """The columns of `rates.csv` that the files have, by municipality and coverage.

    Rates with no unit and a median over 25% are refused, unless a `model` column shows that they
    are an earlier run's.
    """
    form = Format(
        {**NAMED_PLACE, **COVERAGE, **_RATES}, needs=[NAMES_A_PLACE, ["coverage"], ["rate"]]
    )
    return _by_coverage(
        read_tables(paths, form, kind="rates", layout=layout), Gazetteer(places, state)
    )


def _by_coverage(tables: list[Table], gazetteer: Gazetteer) -> Reading:
    parts = []
    for table in tables:
        frame = locate(table, gazetteer).assign(coverage=coverages(table, required=True))
        for name in (name for name in (*_LOSS_SHARES, *_RATES) if name in table):
            if name == "model":
                frame[name] = table.text(name)
            elif name == "expected_kg_ha":
                frame[name] = yields_kg_ha(table, name, crop=None)
            else:
                frame[name] = shares(table, name, required=name == "rate")
        if "loss_cost" in frame and "loss_share" in frame:
            table.refuse(
                frame["loss_cost"] > frame["loss_share"] + 0.005,
                "loss_cost",
                tr(
                    "is above the loss share, which cannot be. Give the mean payment over "
                    "all farms."
                ),
            )
        if "rate" in frame and "model" not in frame:
            _refuse_doubtful_rates(table, frame["rate"])
        parts.append(Part(table, placed(frame)))
    return combine(parts, ["ibge_code", "coverage"])


def _refuse_doubtful_rates(table: Table, rates: pd.Series) -> None:
    """A column of 0.8 is far more often 0.8% than 80%."""
    is_bare = rates.to_numpy() == table.numbers("rate")
    if is_bare.all() and rates.median() > _HIGHEST_USUAL_RATE:
        raise InputError(
            tr(
                '{name}, column "{rate}": the typical rate would be {rates:.0%}. If these '
                'are percentages, set {setting} = "%"; if not, write them with a percent '
                'sign, as "30%".',
                name=table.name,
                rate=table.headers["rate"],
                rates=rates.median(),
                setting=table.setting("unit"),
            )
        )
