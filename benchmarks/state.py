"""A seeded, made-up state in NENA-STA-006.3 layers, with a fifth as many roads as addresses.

Towns and street names follow Zipf's law, every town has a Main Street, and one address in fifty is
a unit in a tower of 100 to 400. A quarter of the streets get their mail from another town of the
county. Four services have wavy boundaries that ignore the towns.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from lost_server.model.services import EMS, FIRE, POLICE, PSAP

Frame = tuple[float, float, float, float]

_OWNER = "example.org"
_FRAME = (-96.0, 40.0, -89.0, 45.0)
_SERVICES = {"Psap": (PSAP, 72), "Police": (POLICE, 300), "Fire": (FIRE, 800), "Ems": (EMS, 400)}
_SYLLABLES = [c + v for c in "bcdfghklmnprstvw" for v in ("a", "er", "in", "o", "ul", "ash", "en")]
_TYPES = {"Street": "ST", "Avenue": "AVE", "Road": "RD", "Drive": "DR", "Lane": "LN", "Court": "CT"}
_BLOCK, _BETWEEN_STREETS = 0.0015, 0.0008  # degrees
_CHUNK = 500_000
_MOST_ASKED = 200_000


class State(NamedTuple):
    path: Path
    asked: pd.DataFrame  # some addresses, shuffled: civic elements, Post_Comm, LSt_Typ and `uri`


def make_state(folder: Path, addresses: int) -> State:
    path, asked = folder / f"state-{addresses}.gpkg", folder / f"state-{addresses}.parquet"
    if not asked.exists():
        path.unlink(missing_ok=True)
        _write(path, addresses).to_parquet(asked)
    return State(path, pd.read_parquet(asked))


def make_counties(folder: Path, count: int, addresses: int) -> list[Path]:
    """The first edition of each, made by two processes."""
    make = partial(make_county, folder, addresses=addresses)
    if count <= 2:
        return [*map(make, range(count))]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        return [*pool.map(make, range(count))]


def make_county(folder: Path, number: int, addresses: int, edition: int = 0) -> Path:
    """One of 300 that lie side by side, each with its own boundaries, and a road on each border.

    Each edition has other address points and roads. From 100 on, it has other boundaries too.
    """
    path = folder / f"county-{addresses}-{number}-{edition}.gpkg"
    if path.exists():
        return path
    draft, rng = path.with_suffix(".draft.gpkg"), np.random.default_rng(number)
    draft.unlink(missing_ok=True)
    frame, owner = _frame_of(number), f"county{number}.example.org"
    for name, (urn, many) in _SERVICES.items():
        cells = _patchwork(rng, max(many // 72, 2), 0.004, frame, 150 + max(edition - 99, 0) / 100)
        _write_boundaries(draft, name, urn, cells, owner)
    towns = max(addresses // 1500, 4)
    names = _statewide_names(6 * addresses)
    roads = _roads(rng, addresses // 5, towns, np.array([shapely.box(*frame)]), names, frame)
    roads["A2"] = _county_name(number)
    roads["code"] = roads.code.map(lambda code: str(int(code) - 40_000 + towns * number))
    points = _points(rng, roads, addresses + 1).drop(index=edition).reset_index(drop=True)
    chunk = _described(points, roads)
    geometry = shapely.points(chunk.pop("x"), chunk.pop("y"))
    _append(draft, "SiteStructureAddressPoint", chunk, geometry, owner)
    fields, lines = _road_features(roads.drop(index=edition))
    border, along = _border_roads(number, fields.iloc[0])
    fields = pd.concat([fields, border], ignore_index=True)
    _append(draft, "RoadCenterLine", fields, np.r_[lines, along], owner)
    return draft.replace(path)


def _frame_of(county: int) -> Frame:
    row, column = divmod(county % 30, 6)
    row, column = row + county // 30 // 4 * 5, column + county // 30 % 4 * 6
    return -104 + column / 2, 36 + row / 2, -103.5 + column / 2, 36.5 + row / 2


def _county_name(county: int) -> str:
    return f"{_SYLLABLES[county // 100].title()}{_SYLLABLES[county % 100]} County"


@cache
def _statewide_names(count: int) -> np.ndarray:
    drawn = np.random.default_rng(1).choice(_SYLLABLES, (count, 3)).tolist()
    return np.array(["Main", *dict.fromkeys("".join(each).title() for each in drawn)], object)


def _border_roads(county: int, like: pd.Series) -> tuple[pd.DataFrame, np.ndarray]:
    """Ten blocks along each edge that it shares, with the neighbour on one side."""
    own, rows, lines = shapely.box(*_frame_of(county)), [], []
    for other in range(300):
        edge = own & shapely.box(*_frame_of(other))
        if other != county and edge.length:
            ends = np.linspace(*sorted(edge.coords), 11)
            left, right = map(_county_name, sorted((county, other)))
            sides = {"St_Name": "County Line", "LSt_Name": "", "A2_L": left, "A2_R": right}
            for block in range(10):
                low = 10_000 + 100 * block
                ranges = {"FromAddr_L": low + 1, "ToAddr_L": low + 99}
                rows.append(dict(like) | sides | ranges | {"FromAddr_R": low, "ToAddr_R": low + 98})
                lines.append(shapely.linestrings(ends[block : block + 2]))
    return pd.DataFrame(rows), np.array(lines)


def _write_boundaries(path: Path, name: str, urn: str, cells: np.ndarray, owner: str) -> None:
    hosts = [f"{name.lower()}{number}.{owner}" for number in range(len(cells))]
    fields = {"DsplayName": hosts, "ServiceURN": urn, "ServiceURI": [f"sip:{h}" for h in hosts]}
    _append(path, f"{name}Polygon", pd.DataFrame(fields), cells, owner)


def _write(path: Path, count: int) -> pd.DataFrame:
    rng = np.random.default_rng(911)
    cells = {}
    for name, (urn, many) in _SERVICES.items():
        cells[name] = _patchwork(rng, min(many, count // 200), 0.004 if count > 10_000 else 0.1)
        _write_boundaries(path, name, urn, cells[name], _OWNER)
    names = np.append("Main", _names(rng, max(count // 5 // 8, 50)))
    roads = _roads(rng, count // 5, max(count // 1500, 4), cells["Psap"], names)
    for start in range(0, len(roads), _CHUNK):
        _append(path, "RoadCenterLine", *_road_features(roads.iloc[start : start + _CHUNK]))
    points = _points(rng, roads, count)
    for start in range(0, count, _CHUNK):
        chunk = _described(points.iloc[start : start + _CHUNK], roads)
        geometry = shapely.points(chunk.pop("x"), chunk.pop("y"))
        _append(path, "SiteStructureAddressPoint", chunk, geometry)

    sample = _described(points.sample(min(count, _MOST_ASKED), random_state=1), roads)
    inside = shapely.intersects_xy(cells["Psap"][:, None], sample.x.to_numpy(), sample.y.to_numpy())
    names = {"Country": "country", "St_Name": "RD", "St_PosTyp": "STS", "Add_Number": "HNO"}
    asked = sample.rename(columns=names | {"UnitValue": "UNIT_VALUE", "Post_Code": "PC"})
    elements = ["country", "A1", "A2", "A3", "RD", "STS", "HNO", "UNIT_VALUE", "PC"]
    asked = asked[[*elements, "Post_Comm", "LSt_Typ"]].astype(str)
    uris = [f"sip:psap{number}.example.org" for number in inside.argmax(axis=0)]
    return asked.assign(uri=uris)[inside.sum(axis=0) == 1]


def _patchwork(
    rng: np.random.Generator, count: int, spacing: float, box: Frame = _FRAME, waves: float = 150
) -> np.ndarray:
    frame = shapely.box(*box)
    seeds = shapely.multipoints(rng.uniform(box[:2], box[2:], (count, 2)))
    edges = shapely.intersection(
        shapely.voronoi_polygons(seeds, 0, frame, True), frame.buffer(0.01)
    )
    lines = shapely.segmentize(shapely.union_all([edges, frame.exterior]), spacing)
    wavy = shapely.transform(lines, lambda xy: xy + 0.002 * np.sin(xy[:, ::-1] * waves))
    polygons = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.node(wavy))))
    shapely.prepare(polygons)
    return polygons


def _names(rng: np.random.Generator, count: int) -> np.ndarray:
    words = ("".join(rng.choice(_SYLLABLES, rng.integers(2, 4))).title() for _ in range(3 * count))
    return np.array([word for word in dict.fromkeys(words) if word != "Main"][:count], object)


def _zipf(rng: np.random.Generator, kinds: int, count: int) -> np.ndarray:
    weights = 1 / np.arange(2, kinds + 2)
    return rng.choice(kinds, count, p=weights / weights.sum())


def _roads(
    rng: np.random.Generator,
    count: int,
    towns: int,
    counties: np.ndarray,
    names: np.ndarray,
    box: Frame = _FRAME,
) -> pd.DataFrame:
    """One row a block. A town's streets lie side by side, in columns of 200."""
    main = pd.DataFrame({"town": np.arange(towns), "name": 0, "kind": 0, "blocks": 12})
    others = {
        "town": _zipf(rng, towns, count),
        "name": 1 + _zipf(rng, len(names) - 1, count),
        "kind": _zipf(rng, len(_TYPES), count),
        "blocks": np.minimum(rng.geometric(0.22, count), 20),
    }
    streets = pd.concat([main, pd.DataFrame(others)]).drop_duplicates(["town", "name", "kind"])
    streets = streets.reset_index(drop=True)
    streets["place"] = streets.groupby("town").cumcount()
    roads = streets.loc[streets.index.repeat(streets.blocks)].head(count)
    block, roads = roads.groupby(level=0).cumcount().to_numpy(), roads.reset_index(drop=True)

    near, far = (0.1, (2, 0.3)) if box == _FRAME else (0.01, (0.12, 0.18))
    centres = rng.uniform(np.add(box[:2], near), np.subtract(box[2:], far), (towns, 2))
    county = shapely.intersects_xy(counties[:, None], *centres.T).argmax(axis=0)
    town, (column, row) = roads.town.to_numpy(), np.divmod(roads.place.to_numpy(), 200)
    counted, town_names = _names(rng, len(counties)) + " County", _names(rng, towns)
    neighbour = pd.Series(np.arange(towns)).groupby(county).transform(np.roll, 1).to_numpy()
    office = np.where(row % 4 == 3, neighbour[town], town)
    return pd.DataFrame(
        {
            "x": centres[town, 0] + (column % 60 * 20 + block) * _BLOCK,
            "y": centres[town, 1] + (row + column // 60 / 8) * _BETWEEN_STREETS,
            "low": 100 * block + 100,
            "St_Name": pd.Categorical(names[roads.name]),
            "St_PosTyp": pd.Categorical.from_codes(roads.kind, list(_TYPES)),
            "A2": pd.Categorical.from_codes(county[town], counted),
            "A3": pd.Categorical.from_codes(town, town_names),
            "office": pd.Categorical.from_codes(office, town_names),
            "code": pd.Categorical.from_codes(office, [str(50_000 + n) for n in range(towns)]),
        }
    ).sort_values(["A2", "A3"], kind="stable", ignore_index=True)


def _points(rng: np.random.Generator, roads: pd.DataFrame, count: int) -> pd.DataFrame:
    units = rng.integers(100, 401, max(count // 50 // 250, 1))
    lots = np.unique(rng.integers(len(roads) * 100, size=count * 11 // 10))
    lots = np.sort(rng.permutation(lots)[: count - units.sum()])
    towers = np.repeat(rng.choice(lots, len(units), replace=False), units)
    road, lot = np.divmod(np.concatenate([lots, towers]), 100)
    unit = np.concatenate([np.zeros(len(lots), int), *(np.arange(1, n + 1) for n in units)])
    return pd.DataFrame({"road": road, "lot": lot, "unit": unit})


def _described(points: pd.DataFrame, roads: pd.DataFrame) -> pd.DataFrame:
    road, lot = roads.iloc[points.road].set_index(points.index), points.lot
    fields = {
        "x": road.x + (lot + 0.5) / 100 * _BLOCK,
        "y": road.y + np.where(lot % 2, 0.0002, -0.0002),
        "Add_Number": (road.low + lot).astype("int32"),
        "UnitValue": points.unit.astype(str).where(points.unit > 0, ""),
    }
    return pd.DataFrame(fields | _street(road) | _place(road, "Post_Comm", "Post_Code"))


def _road_features(roads: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    fields = _street(roads)
    for side, first, parity in (("L", 1, "O"), ("R", 0, "E")):
        low = (roads.low + first).astype("int32")
        own = {"FromAddr": low, "ToAddr": low + 98, "Parity": parity}
        fields |= {
            f"{n}_{side}": v for n, v in (own | _place(roads, "PostComm", "PostCode")).items()
        }
    x = roads.x.to_numpy()[:, None] + np.linspace(0, _BLOCK, 4)
    y = roads.y.to_numpy()[:, None] + np.array([0, 2e-5, -2e-5, 0])
    return pd.DataFrame(fields), shapely.linestrings(x, y)


def _street(roads: pd.DataFrame) -> dict[str, object]:
    legacy = {"LSt_Name": roads.St_Name.map(str.upper), "LSt_Typ": roads.St_PosTyp.map(_TYPES)}
    return {"St_Name": roads.St_Name, "St_PosTyp": roads.St_PosTyp} | legacy


def _place(roads: pd.DataFrame, community: str, code: str) -> dict[str, object]:
    place = {"Country": "US", "A1": "IA", "A2": roads.A2, "A3": roads.A3}
    return place | {community: roads.office, code: roads.code, "MSAGComm": roads.A3.map(str.upper)}


def _append(
    path: Path, layer: str, fields: pd.DataFrame, geometry: np.ndarray, owner: str = _OWNER
) -> None:
    ids = f"urn:emergency:uid:gis:{layer[:4]}:" + fields.index.astype(str) + f":{owner}"
    updated = pd.Timestamp("2026-01-05T08:00Z")
    fields = fields.astype(dict.fromkeys(fields.select_dtypes("category"), str))
    fields = fields.assign(NGUID=ids, DiscrpAgID=owner, DateUpdate=updated)
    frame = gpd.GeoDataFrame(fields, geometry=geometry, crs=4326)
    appending = fields.index[0] > 0
    options = {} if appending else {"SPATIAL_INDEX": "NO"}
    pyogrio.write_dataframe(frame, path, layer, use_arrow=True, append=appending, **options)
