"""How the time and memory of `check` grow: python benchmarks/check_growth.py [ADDRESSES...]

The county is a grid of towns that all have the same street names, which is the hard case for
matching. One address in 50 is across the road from its range, one road in 100 runs downwards,
and one address in 200 takes effect on a date of its own.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

STREETS, BLOCKS, POINTS = 25, 20, 10  # in a town, in a street, in a block
BLOCK = 0.002  # degrees
TOWN = STREETS * BLOCK
RESPONDERS = {"Police": "police", "Fire": "fire", "Ems": "ems"}


def write(path: Path, layer: str, shapes: np.ndarray, **fields: object) -> None:
    ids = [f"urn:emergency:uid:gis:{layer}:{at}:bench.example" for at in range(len(shapes))]
    fields |= {"NGUID": ids, "DiscrpAgID": "bench.example"}
    fields |= {"DateUpdate": pd.Timestamp("2026-01-01", tz="UTC")}
    placed = shapely.transform(shapes, lambda xy: xy + np.array([-92, 43]))
    gpd.GeoDataFrame(fields, geometry=placed, crs="EPSG:4326").to_file(path, layer=layer)


def write_county(path: Path, addresses: int) -> None:
    towns = max(1, addresses // (STREETS * BLOCKS * POINTS))
    across = math.isqrt(towns - 1) + 1
    west, south = np.arange(towns) % across * TOWN, np.arange(towns) // across * TOWN
    names = np.array([f"Town {town}" for town in range(towns)], object)
    areas = shapely.box(*np.round([west, south, west + TOWN, south + TOWN], 9))
    areas = shapely.segmentize(areas, TOWN / 250)
    write(path, "ProvisioningPolygon", np.array([shapely.union_all(areas)]))
    write(path, "A3Polygon", areas, Country="US", A1="WI", A3=names)
    urns = {layer: f"urn:emergency:service:responder.{name}" for layer, name in RESPONDERS.items()}
    for layer, urn in {"Psap": "urn:service:sos", **urns}.items():
        agency = {"Agency_ID": "bench.example", "AVcard_URI": "https://bench.example"}
        uris = [f"sip:{layer}{town}@bench.example" for town in range(towns)]
        write(
            path,
            f"{layer}Polygon",
            areas,
            DsplayName=names,
            ServiceURN=urn,
            ServiceURI=uris,
            **agency,
        )

    town, street, block = np.indices((towns, STREETS, BLOCKS)).reshape(3, -1)
    x, y = west[town] + (block + 1) * BLOCK, south[town] + (street + 0.5) * BLOCK
    lines = shapely.segmentize(shapely.linestrings(np.c_[x, x + BLOCK], np.c_[y, y]), BLOCK / 4)
    streets = np.array([f"Number {at}" for at in range(STREETS)], object)[street]
    place = {"Country": "US", "A1": "WI", "A2": "Bench County"}
    first, downwards = (block + 1) * 100, np.arange(len(town)) % 100 == 0
    fields: dict[str, object] = {"St_Name": streets, "St_PosTyp": "Street"}
    for side, odd in (("L", 1), ("R", 0)):
        own = {"FromAddr": first + odd + 98 * downwards, "ToAddr": first + odd + 98 * ~downwards}
        own |= place | {"A3": names[town], "Parity": "EO"[odd]}
        fields |= {f"{name}_{side}": value for name, value in own.items()}
    write(path, "RoadCenterLine", lines, **fields)

    road, house = np.indices((len(town), POINTS)).reshape(2, -1)
    row = np.arange(len(road))
    offset = house * 9 + 5
    leftward = np.where(offset % 2, 1, -1) * np.where(row % 50 == 0, -1, 1)
    points = shapely.points(x[road] + offset / 100 * BLOCK, y[road] + leftward * BLOCK / 10)
    planned = pd.Timestamp.now(tz="UTC").floor("D") + pd.to_timedelta(row % 997 + 1, "D")
    write(
        path,
        "SiteStructureAddressPoint",
        points,
        Add_Number=first[road] + offset,
        St_Name=streets[road],
        St_PosTyp="Street",
        A3=names[town][road],
        Effective=planned.where(row % 200 == 1),
        **place,
    )


def measure(path: Path) -> tuple[float, float, float, Counter[str]]:
    """Seconds on the clock and on the processor, peak megabytes, and the findings."""
    command = [sys.executable, "-m", "lost_server", "check", str(path), "--json"]
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - started
        output.seek(0)
        findings = Counter(finding["check"] for finding in json.load(output)["findings"])
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, findings


def main(sizes: list[int]) -> None:
    print("addresses  seconds  processor  peak MB  findings")
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as apart:
            path = Path(folder, "county.gpkg")
            # In another process, as a child's peak memory counts what its parent holds.
            apart.submit(write_county, path, size).result()
            seconds, processor, memory, findings = measure(path)
        print(f"{size:>9,} {seconds:>8.1f} {processor:>10.1f} {memory:>8,.0f}  {dict(findings)}")


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [100_000, 1_000_000])
