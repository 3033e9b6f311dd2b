"""Prints the accuracy tables of docs/accuracy.md, and exits 1 if a goal is missed."""

import argparse
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.accuracy.areas import Area, Vermont, cambridge
from benchmarks.accuracy.trials import OUTCOMES, Tally, tallies
from benchmarks.in_process import open_router

_COLUMNS = ("Address", "Form", "Asked", *map(str.capitalize, OUTCOMES), "Suggested first", "Missed")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[3] / "shared/data")
    parser.add_argument("--folder", type=Path, default=Path(".bench"), help="keeps the data")
    parser.add_argument("--count", type=int, default=3000, help="addresses of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--show", type=int, default=0, help="list so many failures of each kind")
    options = parser.parse_args()
    folder = options.folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    os.environ["LOST_SERVER_CACHE"] = str(folder / "cache")

    missed = False
    for area in _areas(options.data, folder, options.seed):
        print(f"\n{area.name}\n\n{_row(*_COLUMNS)}\n{_row(*['---'] * len(_COLUMNS))}")
        for tally in tallies(area, open_router(area.path), options.count, options.seed):
            print(_row(*_cells(tally)), flush=True)
            for outcome, address in sorted(tally.failures, reverse=True)[: options.show]:
                print(f"    {outcome}: {address}")
            missed |= bool(tally.missed)
    sys.exit(missed)


def _areas(data: Path, folder: Path, seed: int) -> Iterator[Area]:
    vermont = Vermont(data, seed)
    yield from vermont.areas(folder)
    yield vermont.one_county(folder)
    yield cambridge(data, folder, seed)


def _cells(tally: Tally) -> Iterator[str]:
    asked = tally.counts.total()
    yield from (tally.kind.name, tally.form, f"{asked:,}")
    yield from (f"{tally.share(each):.2%}" if tally.counts[each] else "0" for each in OUTCOMES)
    yield f"{tally.suggested / asked:.1%}" if tally.kind.suggested else ""
    yield ", ".join(tally.missed)


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    main()
