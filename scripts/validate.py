"""Print the tables of docs/validation/: `python scripts/validate.py [TOPIC...]`.

They are measured on the reference data, in the folder that RSLOSS_REFERENCE_DATA names.
"""

import importlib
import sys
from pathlib import Path

from reference import reference_data

SCRIPTS = Path(__file__).resolve().parent


def main(wanted: list[str]) -> None:
    data = reference_data()
    topics = sorted(path.stem for path in (SCRIPTS / "validation").glob("[!_]*.py"))
    if unknown := set(wanted) - set(topics):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(topics)}.")
    for topic in wanted or topics:
        print(f"# {topic}\n\n{importlib.import_module(f'validation.{topic}').figures(data)}\n")


if __name__ == "__main__":
    main(sys.argv[1:])
