"""How long the stewards' commands take, and how much memory.

The county for `check` is a grid of towns that all have the same street names, which is the hard
case for matching. One address in 50 is across the road from its range, one road in 100 runs
downwards, and one address in 200 takes effect on a date of its own.
"""

import math
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from benchmarks import questions
from benchmarks.figures import Plan, Row
from benchmarks.in_process import open_router
from benchmarks.scale import measured
from benchmarks.state import make_state
from tests.support.command import COMMAND

STREETS, BLOCKS, POINTS = 25, 20, 10  # in a town, in a street, in a block
BLOCK = 0.002  # degrees
TOWN = STREETS * BLOCK
RESPONDERS = {"Police": "police", "Fire": "fire", "Ems": "ems"}
HEADING = ("Command", "Addresses in the data", "Seconds", "Peak memory, GiB")


def commands(plan: Plan) -> Iterator[Row]:
    def row(name: str, size: int, *arguments: object) -> Row:
        seconds, gib = measured([*COMMAND, *arguments], plan.folder / "cache", statuses=(0, 1))
        return Row(HEADING, (name, f"{size:,}", f"{seconds:.1f}", f"{gib:.1f}"))

    counties, delivery = make_files(plan)
    for size, path in counties.items():
        yield row("`check`", size, "check", path, "--json")

    state = make_state(plan.folder, plan.small)
    router, _ = open_router(state.path), open_router(delivery)  # so that both are indexed
    yield row("`diff`", plan.small, "diff", state.path, delivery, "--json")

    validate, table = ["validate", "--data", state.path], plan.folder / "addresses.csv"
    asked = state.asked.head(plan.requests // 8)
    lines = asked.HNO + " " + asked.RD + " " + asked.STS + ", " + asked.A3
    lines.rename("Address").to_csv(table, index=False)
    name = f"`validate --file`, {len(lines):,} typed lines"
    yield row(name, plan.small, *validate, "--file", table, "--json")

    at = router.locate(questions.valid_addresses(state, 1)[0].location, time.time()).point
    new = ["--new", lines.iloc[0], "--at", f"{at.latitude},{at.longitude}"]
    yield row("`validate --new`, one address", plan.small, *validate, *new)


def make_files(plan: Plan) -> tuple[dict[int, Path], Path]:
    """Counties to check, by size, and the next delivery of the small state."""
    sizes = (5000,) if plan.is_tiny else (100_000, 1_000_000)
    counties = {size: plan.folder / f"grid-{size}.gpkg" for size in sizes}
    delivery, draft = plan.folder / f"state-{plan.small}-next.gpkg", plan.folder / "draft.gpkg"
    draft.unlink(missing_ok=True)
    for size, path in counties.items():
        if not path.exists():
            write_county(draft, size)
            draft.replace(path)
    if not delivery.exists():
        write_next_delivery(draft, make_state(plan.folder, plan.small).path)
        draft.replace(delivery)
    return counties, delivery


def write_next_delivery(path: Path, old: Path) -> None:
    """One PSAP takes over another, and one address point in a hundred is gone."""
    shutil.copy(old, path)
    psaps = pyogrio.read_dataframe(old, layer="PsapPolygon")
    psaps.loc[1, ["DsplayName", "ServiceURI"]] = psaps.loc[0, ["DsplayName", "ServiceURI"]]
    pyogrio.write_dataframe(psaps, path, layer="PsapPolygon")
    points = pyogrio.read_dataframe(old, layer="SiteStructureAddressPoint", use_arrow=True)
    kept = points[points.index % 100 != 0]
    pyogrio.write_dataframe(kept, path, layer="SiteStructureAddressPoint", use_arrow=True)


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
