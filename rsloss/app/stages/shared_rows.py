"""In a study of several crops, no row of a file may count twice."""

from collections.abc import Sequence
from itertools import combinations

from rsloss.app.inputs import Inputs
from rsloss.errors import InputError
from rsloss.speech import tr

BY_CROP = ("exposure", "yields", "claims", "claims_to_date")


def refuse_shared_rows(crops: Sequence[Inputs]) -> None:
    """A table that names no crop is taken to be of whichever crop asks for it."""
    for (first, second), key in ((pair, key) for pair in combinations(crops, 2) for key in BY_CROP):
        files = [
            {path for path, use in inputs.paths.items() if use == f"inputs.{key}"}
            for inputs in (first, second)
        ]
        if not (shared := files[0] & files[1]):
            continue
        path, names = min(shared), tr(" and ").join((first.study.crop, second.study.crop))
        tables = [inputs.table(key) for inputs in (first, second)]
        twice = len(tables[0]) and tables[0].equals(tables[1])
        if key == "exposure":
            twice = tables[0]["source"].isin(tables[1]["source"]).any()
        elif key == "claims_to_date" and "policy_id" in tables[0]:
            twice = twice and tables[0]["policy_id"].hasnans
        if twice:
            raise InputError(
                tr(
                    "{path}: its rows would count for both {names}. Add a crop column, or "
                    "give each crop its own file as {key} under [crops.<crop>.inputs].",
                    path=path,
                    names=names,
                    key=key,
                )
            )
        if key == "exposure" and files[0] != files[1]:
            raise InputError(
                tr(
                    "{path}: {names} share this book but not their others, so they cannot be "
                    "reconciled. List every book under inputs.exposure.",
                    path=path,
                    names=names,
                )
            )
