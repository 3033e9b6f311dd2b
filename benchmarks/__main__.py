"""Runs the benchmarks, and writes each one's figures into docs/performance.md. Needs Linux."""

import argparse
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path

from benchmarks import (
    connections,
    deliveries,
    floods,
    in_process,
    logging_cost,
    new_addresses,
    over_http,
    page,
    parser_rates,
    scale,
    soak,
    steward,
    straddling,
    workbench,
)
from benchmarks.accuracy.rows import accuracy
from benchmarks.data import make_data
from benchmarks.figures import Figure, NoDataError, Plan, Row

# Each name has a pair of markers on the page. The longest comes last.
BENCHMARKS: dict[str, Callable[[Plan], Iterable[Figure | Row]]] = {
    "geodetic": over_http.geodetic,
    "straddling": straddling.straddling,
    "building": scale.building,
    "civic": over_http.civic,
    "imperfect": over_http.imperfect,
    "connections": connections.connections,
    "postgis": over_http.postgis,
    "lookups": in_process.point_lookups,
    "queries": in_process.civic_queries,
    "starting": scale.starting,
    "replacing": deliveries.replacing,
    "accuracy": accuracy,
    "lines": parser_rates.lines,
    "new": new_addresses.new_addresses,
    "steward": steward.commands,
    "workbench": workbench.waits,
    "floods": floods.floods,
    "logging": logging_cost.logging_cost,
    "soak": soak.memory,
    "counties": deliveries.many_counties,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"only these, of {', '.join(BENCHMARKS)}")
    parser.add_argument("--folder", type=Path, default=Path(".bench"), help="keeps the data")
    parser.add_argument("--only-data", action="store_true", help="make their data, and stop")
    parser.add_argument("--no-write", action="store_true", help="only print the figures")
    parser.add_argument("--tiny", action="store_true", help="only see that they run")
    options = parser.parse_args()
    if unknown := set(options.names) - BENCHMARKS.keys():
        parser.error(f"there is no benchmark {unknown.pop()}")
    folder, names = options.folder.absolute(), options.names or list(BENCHMARKS)
    folder.mkdir(parents=True, exist_ok=True)
    os.environ["LOST_SERVER_CACHE"] = str(folder / "cache")
    if options.tiny:
        plan = Plan(folder, rounds=1, seconds=1, requests=1000, small=1000, large=3000, counties=20)
    else:
        plan = Plan(folder, 5, 1, requests=80_000, small=300_000, large=3_000_000, counties=None)
    if options.only_data:
        make_data(plan, names)
        return
    is_written = not (options.tiny or options.no_write)
    passed = [_run(name, plan, is_written) for name in names]
    sys.exit(not all(passed))


def _run(name: str, plan: Plan, is_written: bool) -> bool:
    """False if it fails or misses a target. A failure does not stop the others."""
    start, rows, failure = time.monotonic(), [], ""
    try:
        for row in BENCHMARKS[name](plan):
            rows.append(row)
    except NoDataError as error:
        print(f"{name} is skipped: {error}", file=sys.stderr)
        return True
    except (Exception, SystemExit):
        traceback.print_exc()
        failure = f"**The run of `{name}` failed**, so figures are missing here."
    section = "\n\n".join(filter(None, [page.tables(rows), failure, page.stamp()]))
    print(section, end="\n\n", flush=True)
    print(f"{name} took {time.monotonic() - start:.0f} s\n", file=sys.stderr)
    if is_written:
        page.publish(name, section)
    return not failure and (plan.is_tiny or page.MISSED not in section)


if __name__ == "__main__":
    main()
