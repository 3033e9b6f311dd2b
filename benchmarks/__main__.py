"""Runs the benchmarks, and prints them as the table of docs/performance.md. Needs Linux."""

import argparse
import os
import sys
from pathlib import Path

from benchmarks import connections, deliveries, in_process, over_http, scale, straddling
from benchmarks.figures import HEADING, Plan, write_chart

BENCHMARKS = {
    "lookups": in_process.point_lookups,
    "geodetic": over_http.geodetic,
    "civic": over_http.civic,
    "imperfect": over_http.imperfect,
    "straddling": straddling.straddling,
    "connections": connections.connections,
    "postgis": over_http.postgis,
    "queries": in_process.civic_queries,
    "shapes": in_process.shapes_across_borders,
    "building": scale.building,
    "starting": scale.starting,
    "replacing": deliveries.replacing,
    "texas": scale.texas,
    "counties": deliveries.many_counties,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(BENCHMARKS)}")
    parser.add_argument("--tiny", action="store_true", help="only see that they run")
    parser.add_argument("--folder", type=Path, default=Path(".bench"), help="keeps the data")
    parser.add_argument("--chart", type=Path, help="write an SVG chart here")
    options = parser.parse_args()
    if unknown := set(options.names) - BENCHMARKS.keys():
        parser.error(f"there is no benchmark {unknown.pop()}")
    folder = options.folder.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    os.environ["LOST_SERVER_CACHE"] = str(folder / "cache")
    if options.tiny:
        plan = Plan(folder, rounds=1, seconds=1, requests=1000, small=1000, large=3000, counties=20)
    else:
        plan = Plan(folder, 7, 2, requests=200_000, small=300_000, large=3_000_000, counties=None)

    figures = []
    print(HEADING, flush=True)
    for name in options.names or list(BENCHMARKS)[:-2]:
        for figure in BENCHMARKS[name](plan):
            figures.append(figure)
            print(figure.row(), flush=True)
    if options.chart:
        write_chart(figures, options.chart)
    sys.exit(not options.tiny and any((figure.margin or 1) < 1 for figure in figures))


if __name__ == "__main__":
    main()
