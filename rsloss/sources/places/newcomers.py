"""Municipalities that are newer than the yields or the boundaries, and whom they borrow from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely

from rsloss.notices import Notice
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, listed
from rsloss.sources.places.place_names import NEW_MUNICIPALITIES

ENOUGH_SEASONS = 3
"""With this many yields of its own, a municipality has an expected yield, and borrows none."""

# Degrees within which two outlines, or two seats, are neighbours.
_TOUCHING, _BETWEEN_SEATS = 0.01, 1.0


@dataclass(frozen=True)
class Newcomers:
    """`lenders` are each one's parents, or its nearest neighbour.

    Those in `young` lack yields. Those in `sites` are not in the boundaries, which predate them.
    """

    lenders: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    young: frozenset[int] = frozenset()
    sites: Mapping[int, tuple[float, float]] = field(default_factory=dict)

    def with_yields(self, yields: pd.DataFrame) -> pd.DataFrame:
        """The lenders' mean yield for each season before its own first. No area is lent."""
        lent = []
        for code in sorted(self.young):
            first = yields.loc[yields["ibge_code"] == code, "season"].min()
            theirs = yields[yields["ibge_code"].isin(self.lenders[code])]
            means = theirs[~(theirs["season"] >= first)].groupby("season")["yield_kg_ha"].mean()
            lent.append(means.dropna().reset_index().assign(ibge_code=code, municipality=""))
        return _added(yields, lent, ["ibge_code", "season"])

    def with_series(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table by `ibge_code` and `date`, with the lenders' mean for those that have no row."""
        lent = []
        for code in sorted(self.lenders.keys() - set(table["ibge_code"].unique())):
            theirs = table[table["ibge_code"].isin(self.lenders[code])]
            how = {n: "mean" if table[n].dtype.kind == "f" else "first" for n in table}
            means = theirs.groupby("date").agg(how).reset_index(drop=True).assign(ibge_code=code)
            lent.append(means.assign(municipality="") if "municipality" in table else means)
        return _added(table, lent, ["ibge_code", "date"])

    def with_regions(self, regions: pd.DataFrame) -> pd.DataFrame:
        lent = [
            regions[regions["ibge_code"].isin(self.lenders[code])].head(1).assign(ibge_code=code)
            for code in sorted(self.lenders.keys() - set(regions["ibge_code"]))
        ]
        return _added(regions, lent, ["ibge_code"])

    def with_sites(self, sites: pd.DataFrame) -> pd.DataFrame:
        """`lon` and `lat` by code."""
        added = pd.DataFrame.from_dict(dict(self.sites), "index", columns=["lon", "lat"])
        return (
            pd.concat([sites, added.rename_axis("ibge_code")]).sort_index() if self.sites else sites
        )

    def with_neighbours(self, known: Mapping[int, tuple[int, ...]]) -> dict[int, tuple[int, ...]]:
        found = dict(known)
        for code in self.sites:
            found[code] = tuple(parent for parent in self.lenders[code] if parent in known)
            found |= {parent: (*found[parent], code) for parent in found[code]}
        return found

    def notices(self, names: Mapping[int, str]) -> list[Notice]:
        def named(codes: Iterable[int]) -> str:
            lenders = {c: " + ".join(names.get(n, str(n)) for n in self.lenders[c]) for c in codes}
            return listed((f"{names.get(c, c)} ({lenders[c]})" for c in sorted(lenders)), most=20)

        young = Notice(
            "{count} {count:municipality has|municipalities have} too few official yields, and "
            "{count:borrows|borrow} those of the parents or nearest neighbour in brackets: "
            "{names}. To choose others, set study.parents.",
            {"count": len(self.young), "names": named(self.young)},
            serious=True,
        )
        unmapped = Notice(
            "inputs.municipalities has no outline for {names}. {count:It is|They are} placed by "
            "the parents in brackets, and left off the maps.",
            {"count": len(self.sites), "names": named(self.sites)},
        )
        return [young] * bool(self.young) + [unmapped] * bool(self.sites)


def find_newcomers(
    wanted: Iterable[int],
    seasons: Mapping[int, int],
    *,
    places: pd.DataFrame | None,
    policies: pd.DataFrame | None = None,
    parents: Mapping[int, Sequence[int]] | None = None,
    from_neighbours: bool = True,
) -> Newcomers:
    """Those of `wanted` that need a lender and have one. `seasons` counts each code's yields.

    Parents are those stated, or on record, or else those whose outlines hold its policies.
    """
    sites = None if places is None else pd.DataFrame(places).set_index("ibge_code")[["lon", "lat"]]
    lenders, young, placed = {}, set(), {}
    for code in map(int, wanted):
        is_young = seasons.get(code, 0) < ENOUGH_SEASONS
        is_unmapped = sites is not None and code not in sites.index
        if not (is_young or is_unmapped):
            continue
        known = NEW_MUNICIPALITIES.get(code)
        found = (parents or {}).get(code) or (known.parents if known else ())
        if not found and is_unmapped:
            found = _holding(code, policies, places)
        elif not found and from_neighbours and places is not None and not seasons.get(code):
            found = _nearest(code, places, seasons)
        if not (found := tuple(n for n in found if seasons.get(n, 0) >= ENOUGH_SEASONS)):
            continue
        lenders[code] = found
        young |= {code} if is_young else set()
        if sites is not None and is_unmapped and sites.index.isin(found).any():
            centre = sites[sites.index.isin(found)].mean()
            # Not on a single parent's own centre, since distances divide.
            placed[code] = (known and known.position) or (centre["lon"] + 0.05, centre["lat"])
    return Newcomers(lenders, frozenset(young), placed)


def _holding(code: int, policies: pd.DataFrame | None, places: pd.DataFrame | None) -> list[int]:
    """The municipalities of its own state in which its fields lie."""
    if policies is None:
        return []
    own = policies[policies["ibge_code"].eq(code).fillna(False)]
    fields = [shapely.points(own[["lon", "lat"]].dropna().to_numpy(float))] if "lon" in own else []
    if "geometry" in own:
        fields.append(shapely.point_on_surface(own["geometry"].dropna().to_numpy()))
    found = {n for points in fields for n in Gazetteer(places).containing(points).tolist()}
    return sorted(n for n in found - {UNPLACED} if n // 100_000 == code // 100_000)


def _nearest(code: int, places: pd.DataFrame, seasons: Mapping[int, int]) -> list[int]:
    """One neighbour, since a mean of several would vary less than any municipality does."""
    codes, shapes = places["ibge_code"].to_numpy(), places["geometry"].to_numpy()
    (own,) = shapes[codes == code]
    counts = np.array([seasons.get(n, 0) for n in codes])
    near = shapely.dwithin(shapes, own, _TOUCHING if own.area else _BETWEEN_SEATS)
    near &= counts >= ENOUGH_SEASONS
    if not near.any():
        return []
    near &= 2 * counts >= counts[near].max()
    distance = shapely.distance(shapely.centroid(shapes[near]), own.centroid)
    return [int(codes[near][distance.argmin()])]


def _added(table: pd.DataFrame, lent: list[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    lent = [rows for rows in lent if len(rows)]
    return pd.concat([table, *lent]).sort_values(keys, ignore_index=True) if lent else table
