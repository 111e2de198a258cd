"""The text of a new study, with its comments in the study's language."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from portfolio.settlement import WORDINGS
from rsloss.app.language import Language
from rsloss.app.starter_choices import Choices
from rsloss.imagery import season_window
from rsloss.sources import season_label
from rsloss.sources.crops import CROP_TABLE


class Imagery(NamedTuple):
    """The products on offer, the first of them chosen, and whether it needs a login."""

    products: list[str]
    earlier_seasons: int
    needs_login: bool


def _toml(value: object) -> str:
    """JSON is also TOML, but for the one control character that it leaves bare."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str, value: object, remark: str = "", *, on: bool = True) -> str:
    """A list of one is written as its item."""
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    line = f"{'' if on else '# '}{name} = {_toml(value)}"
    return f"{line}  # {remark}" if remark else line


def _comment(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="# ")


@dataclass(frozen=True)
class Starter:
    """`books` are paths from the study. `offer` is the imagery that could be turned on."""

    t: Language
    chosen: Choices
    books: Sequence[str]
    weather: bool
    imagery: bool
    offer: Imagery | None

    @property
    def name(self) -> str:
        crops = (self.t.notice(CROP_TABLE[crop].title) for crop in self.chosen.crops)
        states = self.chosen.states
        places = [state.name if len(states) < 4 else state.abbreviation for state in states]
        return f"{' + '.join(crops)}, {' + '.join(places)}, {season_label(self.chosen.season)}"

    @property
    def downloads(self) -> str:
        t = self.t
        if not self.imagery:
            return t("The forecast is from weather, so the downloads are small.")
        text = t(
            "Imagery is a large download: about 3.5 GB for Paraná, or 42 GB from Earthdata. "
            "fetch states its size before it starts."
        )
        if self.offer and self.offer.needs_login:
            text += " " + t("This product is only at Earthdata, which needs EARTHDATA_TOKEN.")
        return text

    def text(self) -> str:
        parts = (
            self._study,
            self._inputs,
            self._contract,
            self._products,
            self._losses,
            self._rest,
            self._fetch,
        )
        sections = ("\n".join([*part(), ""]) for part in parts)
        return "\n".join(filter(None, sections))

    def _study(self) -> Iterator[str]:
        t, chosen = self.t, self.chosen
        yield _comment(
            t(
                "Download the inputs with `rsloss fetch study.toml`, then `rsloss run study.toml`. "
                "Repeat both through the season: only what is new is downloaded. A stage runs when "
                "its section is here. Remove the first # of an example to use it."
            )
        )
        yield "\n[study]"
        yield _key("name", self.name)
        yield _key("crop", list(chosen.crops), ", ".join(CROP_TABLE))
        yield _key("season", season_label(chosen.season))
        yield _key("currency", "BRL")
        yield _key("language", t.code, t("of the report: en or pt"))
        scope = [state.abbreviation for state in chosen.states]
        yield _key("scope", scope, t("or a list of IBGE codes, which downloads far less imagery"))
        yield _key("yield_lag", 2, t("IBGE publishes a harvest late in the following year"))
        if t.code == "pt":
            yield _key("csv", "excel_br", t('for Excel in Portuguese; "plain" for other programs'))
        if chosen.breakdowns:
            remark = t("columns of the book to report by, beside state and crop")
            yield _key("breakdown", list(chosen.breakdowns), remark)

    def _inputs(self) -> Iterator[str]:
        t = self.t
        yield "[inputs]"
        yield _comment(t("Paths are relative to this file. A file of your own is not downloaded."))
        yield _key("municipalities", "inputs/municipalities.geojson", "IBGE")
        yield _key("yields", "inputs/yields.json", "IBGE")
        if self.books:
            yield _key("exposure", list(self.books), t("your book, read afresh at each run"))
        else:
            remark = t("all production credit (Sicor), standing in for your own book")
            yield _key("exposure", "inputs/credit.json", remark)
        yield _key("weather", "inputs/weather/*.csv.gz", "NASA POWER", on=self.weather)
        if self.offer:
            remark = t("imagery: gigabytes for a state; fetch states the size first")
            yield _key("ndvi", "inputs/ndvi/*.tif", remark, on=self.imagery)
        remark = t("paid, outstanding and closed claims, for the reserve")
        yield _key("claims_to_date", t("claims.xlsx"), remark, on=False)

    def _contract(self) -> Iterator[str]:
        t = self.t
        yield "[contract]"
        yield _comment(t("Policies that state their own guarantee are also settled as written."))
        levels = [0.5, 0.55, 0.6, 0.65, 0.7]
        yield _key("coverage", levels, t("guaranteed shares of the expected yield"))
        remark = t('or "total": any shortfall pays the whole sum insured')
        yield _key("settlement", "proportional", remark)
        yield _key("expected_yield", "five_year_mean", t('or "trend"'))
        yield _comment(
            t(
                "Standard deviation of farm yields about their municipality's, as a share of "
                "expected yield. The rates depend heavily on it. 0.29 fits real counts of soy "
                "claims in five states, but not Goiás or calm seasons. "
                '0 prices area-yield cover; "claims" fits it to inputs.claims.'
            )
        )
        yield _key("farm_spread", 0.29)

    def _products(self) -> Iterator[str]:
        t = self.t
        if len(self.chosen.products):
            yield _comment(
                t(
                    "Confirm the wording of each product of the book. The wordings are {names}.",
                    names=", ".join(WORDINGS),
                )
            )
        for row in self.chosen.products.itertuples():
            yield f"{chr(10) if row.Index else ''}[products.{_toml(row.product)}]"
            remark = "" if row.is_known else t("UNKNOWN: the name does not tell. Please state it")
            yield _key("wording", row.wording or "band", remark, on=row.is_known)
            if row.has_share:
                remark = t('the deductible is a share of this; or of the "loss", or of the "limit"')
                yield _key("deductible_basis", "payment", remark, on=False)
            if row.wording in ("named_perils", "unmodelled"):
                remark = t("yields cannot tell what it costs: give your own figure")
                yield _key("expected_loss_ratio", 0.6, remark, on=False)

    def _losses(self) -> Iterator[str]:
        t, (main, *others) = self.t, self.chosen.crops
        growth = t("the crop's growth, month-day: check it against your region")
        yield "[losses]"
        yield _comment(t("Until data reach the window, a run gives the pre-season figure."))
        yield _key("method", "panel", t("learns yield from earlier seasons"))
        yield _key("window", CROP_TABLE[main].window, growth)
        start, end = season_window(self.chosen.season, CROP_TABLE[main].window)
        remark = t("the season as it looked on that day; by default, that of the last data")
        yield f"# as_of = {start + (end - start) * 3 // 4}  # {remark}"
        for crop in others:
            yield f"\n[crops.{crop}.losses]"
            yield _key("window", CROP_TABLE[crop].window)
        # Only soy has a map of its own. Without imagery the key is not read.
        for crop in self.chosen.crops if self.offer else ():
            yield f"\n[crops.{crop}.imagery]" if others else "\n[imagery]"
            remark = t("previous_season, this_season, or none to average all the land")
            yield _key("soy_map", "previous_season" if crop == "soy" else "none", remark)

    def _rest(self) -> Iterator[str]:
        t = self.t
        yield "[rating]"
        yield _key("model", "auto")
        remark = t("compare each municipality's rate with one rate for all")
        yield _key("flat_rate", 0.045, remark, on=False)
        yield "\n[simulation]"
        yield _key("seasons", 100_000)
        yield _key("seed", 1)
        yield "\n# [[reinsurance]]"
        yield _key("type", "stop_loss", on=False)
        yield _key("attachment", 1.5, t("loss ratios"), on=False)
        yield _key("limit", 3.0, on=False)
        yield "\n[adjusters]"
        yield _key("deadline_days", 30)

    def _fetch(self) -> Iterator[str]:
        t = self.t
        yield "[fetch]"
        if self.offer:
            products = ", ".join(self.offer.products)
            remark = t("of imagery. These cover the season: {products}", products=products)
            yield _key("product", self.offer.products[0], remark)
            yield _key(
                "earlier_seasons", self.offer.earlier_seasons, t("of imagery, to learn from")
            )
            remark = t("NASA's own archive. Needs EARTHDATA_TOKEN in the environment, not here")
            yield _key("service", "earthdata", remark, on=False)
