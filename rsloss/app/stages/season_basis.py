"""What a run knew of the season, kept so that a later book can be settled on it."""

import hashlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from portfolio.contracts import Contract
from portfolio.margins import Margins
from rsloss.ledger import Insured
from rsloss.season import Outlook, Settled, settle


@dataclass(frozen=True)
class Basis:
    """Yields where the run had them, and otherwise loss costs. Its tables are by IBGE code.

    `costs` has a column a coverage level, and a row for each municipality that could be settled.
    `crop_share` is the part of a sum insured that is at risk. `field_offsets` are by `_field_keys`.
    """

    contract: Contract
    costs: pd.DataFrame
    margins: Margins | None = None
    crop_share: pd.Series | None = None
    usual_kg_ha: pd.Series | None = None
    crop_offsets: pd.DataFrame | None = None
    field_offsets: pd.Series | None = None
    price_ratios: pd.Series | None = None

    @classmethod
    def of(cls, settled: Settled) -> Self:
        outlook, costs = settled.outlook, settled.costs
        if outlook is None:
            return cls(settled.contract, costs)
        offsets, fields = outlook.crop_offsets, None
        if outlook.fields is not None:
            keys = _field_keys(settled.insured.policies.loc[outlook.fields.index])
            fields = outlook.fields["offset_kg_ha"].groupby(keys).first()
        return cls(
            settled.contract,
            costs,
            outlook.margins.select(costs.index),
            outlook.crop_share,
            outlook.usual_kg_ha,
            None if offsets is None else offsets.reindex(costs.index),
            fields,
            pd.Series(outlook.price_ratios),
        )

    def settle(self, insured: Insured) -> Settled | None:
        """A book on these yields, for its means. None if it lies wholly in other places.

        A field that was not measured then goes with its crop.
        """
        policies, outlook, fields = insured.policies, None, None
        if not policies["ibge_code"].isin(self.costs.index).any():
            return None
        if self.field_offsets is not None:
            offsets = _field_keys(policies).map(self.field_offsets).dropna()
            fields = offsets.to_frame("offset_kg_ha").assign(biomass=np.nan)
        if self.margins:
            outlook = Outlook(
                self.margins.expected_kg_ha,
                self.margins,
                season_share=0.0,  # A mean does not depend on it.
                crop_offsets=self.crop_offsets,
                fields=fields,
                usual_kg_ha=self.usual_kg_ha,
                crop_share=self.crop_share,
                price_ratios=(1.0,) if self.price_ratios is None else tuple(self.price_ratios),
            )
        return settle(insured, self.contract, self.costs, outlook, seasons=1000)

    def save(self, path: Path, *, simulated: bool = False) -> None:
        """Plain arrays in NumPy's .npz, which runs no code when read."""
        arrays: dict[str, Any] = {f"contract.{k}": v for k, v in asdict(self.contract).items()}
        tables = {name: getattr(self, name) for name in _TABLES}
        if self.margins:
            tables["expected_kg_ha"] = self.margins.expected_kg_ha
            arrays["quantiles_kg_ha"] = self.margins.quantiles_kg_ha
        for name, table in tables.items():
            if table is not None:
                arrays[name] = table.to_numpy(float)
                arrays[f"{name}.index"] = table.index.to_numpy("int64")
        if simulated:
            arrays["simulated"] = True
        np.savez(path, **arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        terms = {k.partition(".")[2]: v.tolist() for k, v in arrays.items() if "contract." in k}
        tables = {
            name: (pd.Series if values.ndim == 1 else pd.DataFrame)(values, index)
            for name, values in arrays.items()
            if (index := arrays.get(f"{name}.index")) is not None
        }
        contract, margins = Contract(**terms), None
        if "quantiles_kg_ha" in arrays:
            margins = Margins(arrays["quantiles_kg_ha"], tables.pop("expected_kg_ha"))
        costs = tables.pop("costs").set_axis(list(contract.coverage), axis=1)
        return cls(contract, costs, margins, **tables)


_TABLES = ("costs", "crop_share", "usual_kg_ha", "crop_offsets", "field_offsets", "price_ratios")


def _field_keys(policies: pd.DataFrame) -> pd.Series:
    """A digest of where each policy lies, which finds its field again in another book."""
    where = policies.reindex(columns=["ibge_code", "lon", "lat", "area_ha", "geometry"])
    shapes = where.pop("geometry").astype(object)
    shapes = shapes.where(shapes.notna(), None).to_numpy()
    # A point stands for a circle of the policy's area; an outline is the field whatever the area.
    where.loc[shapely.area(shapes) > 0, ["lon", "lat", "area_ha"]] = np.nan
    digests = (
        hashlib.blake2b(str((*place, shape)).encode(), digest_size=7).digest()
        for place, shape in zip(
            where.astype(float).round(6).to_numpy().tolist(), shapely.to_wkt(shapes), strict=True
        )
    )
    return pd.Series([int.from_bytes(digest) for digest in digests], policies.index, dtype="int64")
