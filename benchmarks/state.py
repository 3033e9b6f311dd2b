"""A seeded, made-up state in NENA-STA-006.3 layers, with a fifth as many roads as addresses.

Towns and street names follow Zipf's law, every town has a Main Street, and one address in fifty is
a unit in a tower of 100 to 400. A quarter of the streets get their mail from another town of the
county. Four services have wavy boundaries that ignore the towns.
"""

from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from lost_server.model.services import EMS, FIRE, POLICE, PSAP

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


def _write(path: Path, count: int) -> pd.DataFrame:
    rng = np.random.default_rng(911)
    cells = {}
    for name, (urn, many) in _SERVICES.items():
        cells[name] = _patchwork(rng, min(many, count // 200), 0.004 if count > 10_000 else 0.1)
        hosts = [f"{name.lower()}{number}.example.org" for number in range(len(cells[name]))]
        fields = {"DsplayName": hosts, "ServiceURN": urn, "ServiceURI": [f"sip:{h}" for h in hosts]}
        _append(path, f"{name}Polygon", pd.DataFrame(fields), cells[name])
    roads = _roads(rng, count // 5, max(count // 1500, 4), cells["Psap"])
    for start in range(0, len(roads), _CHUNK):
        _write_roads(path, roads.iloc[start : start + _CHUNK])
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


def _patchwork(rng: np.random.Generator, count: int, spacing: float) -> np.ndarray:
    frame = shapely.box(*_FRAME)
    seeds = shapely.multipoints(rng.uniform(_FRAME[:2], _FRAME[2:], (count, 2)))
    edges = shapely.intersection(
        shapely.voronoi_polygons(seeds, 0, frame, True), frame.buffer(0.01)
    )
    lines = shapely.segmentize(shapely.union_all([edges, frame.exterior]), spacing)
    wavy = shapely.transform(lines, lambda xy: xy + 0.002 * np.sin(xy[:, ::-1] * 150))
    polygons = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.node(wavy))))
    shapely.prepare(polygons)
    return polygons


def _names(rng: np.random.Generator, count: int) -> np.ndarray:
    words = ("".join(rng.choice(_SYLLABLES, rng.integers(2, 4))).title() for _ in range(3 * count))
    return np.array([word for word in dict.fromkeys(words) if word != "Main"][:count], object)


def _zipf(rng: np.random.Generator, kinds: int, count: int) -> np.ndarray:
    weights = 1 / np.arange(2, kinds + 2)
    return rng.choice(kinds, count, p=weights / weights.sum())


def _roads(rng: np.random.Generator, count: int, towns: int, counties: np.ndarray) -> pd.DataFrame:
    """One row a block. A town's streets lie side by side, in columns of 200."""
    names = np.append("Main", _names(rng, max(count // 8, 50)))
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

    centres = rng.uniform(np.add(_FRAME[:2], 0.1), np.subtract(_FRAME[2:], (2, 0.3)), (towns, 2))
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
            "St_Name": pd.Categorical.from_codes(roads.name, names),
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


def _write_roads(path: Path, roads: pd.DataFrame) -> None:
    fields = _street(roads)
    for side, first, parity in (("L", 1, "O"), ("R", 0, "E")):
        low = (roads.low + first).astype("int32")
        own = {"FromAddr": low, "ToAddr": low + 98, "Parity": parity}
        fields |= {
            f"{n}_{side}": v for n, v in (own | _place(roads, "PostComm", "PostCode")).items()
        }
    x = roads.x.to_numpy()[:, None] + np.linspace(0, _BLOCK, 4)
    y = roads.y.to_numpy()[:, None] + np.array([0, 2e-5, -2e-5, 0])
    _append(path, "RoadCenterLine", pd.DataFrame(fields), shapely.linestrings(x, y))


def _street(roads: pd.DataFrame) -> dict[str, object]:
    legacy = {"LSt_Name": roads.St_Name.map(str.upper), "LSt_Typ": roads.St_PosTyp.map(_TYPES)}
    return {"St_Name": roads.St_Name, "St_PosTyp": roads.St_PosTyp} | legacy


def _place(roads: pd.DataFrame, community: str, code: str) -> dict[str, object]:
    place = {"Country": "US", "A1": "IA", "A2": roads.A2, "A3": roads.A3}
    return place | {community: roads.office, code: roads.code, "MSAGComm": roads.A3.map(str.upper)}


def _append(path: Path, layer: str, fields: pd.DataFrame, geometry: np.ndarray) -> None:
    ids = f"urn:emergency:uid:gis:{layer[:4]}:" + fields.index.astype(str) + ":example.org"
    updated = pd.Timestamp("2026-01-05T08:00Z")
    fields = fields.astype(dict.fromkeys(fields.select_dtypes("category"), str))
    fields = fields.assign(NGUID=ids, DiscrpAgID="example.org", DateUpdate=updated)
    frame = gpd.GeoDataFrame(fields, geometry=geometry, crs=4326)
    appending = fields.index[0] > 0
    options = {} if appending else {"SPATIAL_INDEX": "NO"}
    pyogrio.write_dataframe(frame, path, layer, use_arrow=True, append=appending, **options)
