"""Run the benchmarks and print a Markdown table: `python scripts/benchmark.py [NAME...]`.

A name is a topic (a file in benchmarks/) or one of its cases. Each case runs in a process of its
own, so that its peak memory is its own; both sides of a ratio are timed in that process.
"""

import importlib
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.measure import Comparison


def cases() -> dict[str, str]:
    """Each case's name, and the topic that defines it."""
    topics = sorted(path.stem for path in (Path(__file__).parent / "benchmarks").glob("*.py"))
    modules = {topic: importlib.import_module(f"benchmarks.{topic}") for topic in topics}
    return {
        name: topic for topic, module in modules.items() for name in getattr(module, "CASES", ())
    }


def measure(topic: str, name: str) -> Comparison:
    return importlib.import_module(f"benchmarks.{topic}").CASES[name]()


def main(wanted: list[str]) -> None:
    known = cases()
    if unknown := set(wanted) - {*known, *known.values()}:
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    print("| Work | Against | Ours, s | Theirs, s | Theirs ÷ ours | Target | Remark |")
    print("|---|---|--:|--:|--:|---|---|")
    for name, topic in known.items():
        if wanted and not {name, topic} & set(wanted):
            continue
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            row = process.submit(measure, topic, name).result()
        print(
            f"| {row.work} | {row.against} | {row.ours_s:.3g} | {row.theirs_s:.3g} "
            f"| {row.speed_up:.3g} | {row.target} | {row.remark} |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
