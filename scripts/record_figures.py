"""Record the headline figures of runs, for tests/compatibility.

python scripts/record_figures.py FOLDER ... > tests/compatibility/figures_COMMIT.json

Each folder holds the outputs of one study, and has that study's name.
"""

import json
import sys
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

PINNED = {
    "loss_shares": ["loss_share", "loss_cost"],
    "rates": ["rate"],
    "net_results": ["premium", "indemnity", "expected_indemnity"],
    "indemnities": ["indemnity", "expected_indemnity"],
    "risk": ["expected_loss", "p10", "p90", "tvar_99"],
    "history": ["loss"],
    "pooling": ["efficacy"],
}


def figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, float]:
    """Each pinned column's total, by crop and model."""
    totals = {}
    for name in sorted(PINNED.keys() & tables.keys()):
        table = tables[name]
        keys = table.filter(["crop", "model"] if name == "risk" else ["crop"])
        labels = keys.assign(table=name).astype(str).agg(" ".join, axis=1)
        sums = table.filter(PINNED[name]).groupby(labels).sum().stack()
        totals |= {" ".join(key): float(f"{total:.7g}") for key, total in sums.items()}
    return totals


if __name__ == "__main__":
    runs = {
        folder.name: figures({path.stem: pd.read_csv(path) for path in folder.glob("*.csv")})
        for folder in map(Path, sys.argv[1:])
    }
    print(json.dumps(runs, indent=1, sort_keys=True))
