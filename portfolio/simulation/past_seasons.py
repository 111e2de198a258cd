"""Today's book in each past season.

For a return period, losses within one part in a million are equal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.refusal import Refusal
from portfolio.settlement.book import Book
from portfolio.simulation.engine import Simulation, exceedance_table
from portfolio.simulation.joint_book import JointBook
from portfolio.simulation.measures import Ranked, risk_measures


@dataclass(frozen=True)
class Replay:
    """Past seasons settled under today's book.

    A season's loss cost is that of the municipalities with a yield, and its loss is that cost on
    the whole book. Seasons that saw too little of the book are in `skipped`, not in `losses`.
    """

    book: Book
    yields_kg_ha: pd.DataFrame
    losses: pd.DataFrame
    observed_share: pd.Series
    skipped: tuple[int, ...]
    summed_sd: pd.Series
    price_ratios: pd.Series | None = None

    def by_site(self, seasons: Sequence[int]) -> Floats:
        """Sites × coverage × seasons. A site with no yield takes the loss cost of its crop."""
        ratios = 1.0 if self.price_ratios is None else self.price_ratios[seasons].to_numpy()
        paid = self.book.payments(self.yields_kg_ha.loc[seasons].to_numpy().T, ratios)
        return _completed(self.book, paid)

    def table(self, simulations: Sequence[Simulation] = ()) -> pd.DataFrame:
        """The rows of `history.csv`.

        A season worse than all of a model's seasons has no return period and is marked
        `beyond_sample_<model>`.
        """
        tables = []
        for coverage, losses in self.losses.items():
            table = pd.DataFrame({"season": losses.index, "coverage": coverage})
            table["loss_cost"] = losses.to_numpy() / self.book.sum_insured
            periods = {
                each.model: Ranked.of(each.at(coverage)).return_period(losses)
                for each in simulations
            }
            table = table.assign(
                **{f"return_period_{model}": period for model, period in periods.items()},
                loss=losses.to_numpy(),
                observed_share=self.observed_share[losses.index].to_numpy(),
                return_period_history=Ranked.of(losses).return_period(losses),
                **{f"beyond_sample_{model}": np.isnan(period) for model, period in periods.items()},
            )
            tables.append(table)
        return pd.concat(tables, ignore_index=True)

    def risk(self) -> pd.DataFrame:
        """The `history` rows of `risk.csv`. Measures beyond the record's length are NaN."""
        return pd.DataFrame(
            {"model": "history", "coverage": coverage, "sum_insured": self.book.sum_insured}
            | risk_measures(losses, summed_sd=summed_sd)
            | {"pure_premium": np.nan, "seasons": len(losses)}
            for (coverage, losses), summed_sd in zip(
                self.losses.items(), self.summed_sd, strict=True
            )
        )

    def exceedance(self) -> pd.DataFrame:
        """The record's own exceedance curve, a row for each rank."""
        periods = len(self.losses) / np.arange(len(self.losses), 0, -1)
        return exceedance_table("history", {"gross": self.losses}, periods.tolist())

    def scenario(self, season: int) -> pd.DataFrame:
        """One past season by municipality and coverage. Its total is the season's in `losses`."""
        if season not in self.yields_kg_ha.index:
            first, last = self.yields_kg_ha.index.min(), self.yields_kg_ha.index.max()
            raise Refusal(
                "Season {season} is not in the history ({first} to {last}).",
                season=season,
                first=first,
                last=last,
            )
        book, yields = self.book, self.yields_kg_ha.loc[[season]].to_numpy().T
        ratio = 1.0 if self.price_ratios is None else self.price_ratios[season]
        paid, shares = self.by_site([season]), book.loss_shares(yields, ratio)
        sums = book.sums_insured.to_numpy()
        return pd.concat(
            (
                pd.DataFrame(
                    {
                        "ibge_code": book.codes,
                        "season": season,
                        "coverage": coverage,
                        "sum_insured": sums,
                        "yield_kg_ha": yields[:, 0],
                        "loss_share": shares[:, column, 0],
                        "loss_cost": paid[:, column, 0] / sums,
                        "indemnity": paid[:, column, 0],
                        "has_yield": ~np.isnan(yields[:, 0]),
                    }
                )
                for column, coverage in enumerate(book.coverage)
            ),
            ignore_index=True,
        )

    def _repr_html_(self) -> str:
        return self.table().to_html(index=False)


def _crop_numbers(book: Book) -> np.ndarray:
    return book.crop_numbers if isinstance(book, JointBook) else np.zeros(len(book.codes), int)


def _completed(book: Book, paid: Floats) -> Floats:
    """Payments with each gap filled at its crop's loss cost. A crop with no yield stays NaN."""
    sums, crops = book.sums_insured.to_numpy()[:, None, None], _crop_numbers(book)
    filled, known = paid.copy(), ~np.isnan(paid)
    for own in (crops == number for number in np.unique(crops)):
        seen = (known[own] * sums[own]).sum(axis=0)
        cost = np.nansum(paid[own], axis=0) / np.where(seen > 0, seen, np.nan)
        filled[own] = np.where(known[own], paid[own], cost * sums[own])
    return filled


def replay(
    book: Book,
    restated: pd.DataFrame,
    *,
    min_observed: float = 0.5,
    price_ratios: pd.Series | None = None,
) -> Replay:
    """Settle the book on `restated` yields (seasons × IBGE codes, at the rated season's level).

    A season counts if it has yields for at least `min_observed` of the sum insured: of each crop's,
    in a book of several, since one crop's loss cost says little of another's. With
    `price_ratios` by season, revenue cover is settled too, in those seasons alone.
    """
    if price_ratios is not None:
        restated = restated.loc[price_ratios.index]
    yields = restated.reindex(columns=book.codes).astype(float)
    insured, known = book.sums_insured, yields.notna().mul(book.sums_insured).T
    crops = _crop_numbers(book)
    by_crop = known.groupby(crops).sum().div(insured.groupby(crops).sum(), axis=0)
    observed, least = known.sum() / book.sum_insured, by_crop.min()
    counted = (least >= min_observed) & (least > 0)
    if counted.sum() < 2:
        raise Refusal(
            "Fewer than two past seasons have yields for {min_observed:.0%} of the sum insured.",
            min_observed=min_observed,
        )
    ratios = 1.0 if price_ratios is None else price_ratios[counted].to_numpy()
    paid = book.payments(yields[counted].to_numpy().T, ratios)
    losses = _completed(book, paid).sum(axis=0)
    sds = np.ma.masked_invalid(paid).std(axis=2, ddof=1)
    measured = ~np.ma.getmaskarray(sds)[:, 0]
    summed_sd = sds.sum(axis=0) * book.sum_insured / book.sums_insured[measured].sum()
    return Replay(
        book=book,
        yields_kg_ha=yields,
        losses=pd.DataFrame(losses.T, yields.index[counted].rename("season"), book.coverage),
        observed_share=observed,
        skipped=tuple(int(season) for season in yields.index[~counted]),
        summed_sd=pd.Series(np.ma.filled(summed_sd, np.nan), book.coverage),
        price_ratios=price_ratios,
    )
