"""Real address points as data to load, with each one's agency by plain geometry."""

import random
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import zipcodes

from lost_server.model.services import FIRE, SOS

STREET = ["St_PreDir", "St_Name", "St_PosTyp", "St_PosDir"]
_TOWNS_LEFT_OUT = 5
_NEW_HOUSES = 0.02
_HOUSES_A_BLOCK = 8


class Area(NamedTuple):
    """The three tables have NENA's field names, `Post_Comm` always, and the right `uri`."""

    name: str
    path: Path
    service: str
    loaded: pd.DataFrame
    new: pd.DataFrame  # houses whose points were held back
    foreign: pd.DataFrame  # those of towns that were left out


class Vermont:
    """One agency for each town: the ground that is nearer to its houses than to any other's."""

    def __init__(self, data: Path, seed: int) -> None:
        points = pd.read_csv(data / "vermont/points.csv.gz", dtype=str, keep_default_na=False)
        points = points.astype({"Add_Number": int, "Longitude": float, "Latitude": float})
        points = points[points.Add_Number > 0].drop_duplicates(["Longitude", "Latitude"])
        offices = {code: zipcodes.matching(code)[0]["city"] for code in set(points.Post_Code)}
        self.points = points.assign(
            Post_Comm=points.Post_Code.map(offices),
            uri="sip:" + points.A3.str.lower().str.replace(" ", "-") + "@example.org",
        ).reset_index(drop=True)
        sites = shapely.multipoints(self.points[["Longitude", "Latitude"]].to_numpy())
        cells = shapely.get_parts(shapely.voronoi_polygons(sites, ordered=True))
        frame = sites.convex_hull.buffer(0.01)
        self._towns = {
            uri: shapely.union_all(cells[rows]) & frame
            for uri, rows in self.points.groupby("uri").indices.items()
        }
        self._seed = seed

    def areas(self, folder: Path) -> Iterator[Area]:
        for postal in (False, True):
            for roads in (False, True):
                yield self.area(folder, postal=postal, roads=roads)

    def area(self, folder: Path, *, postal: bool, roads: bool) -> Area:
        towns = random.Random(self._seed).sample(sorted(set(self.points.A3)), _TOWNS_LEFT_OUT)
        name = ", ".join(["Vermont", *["postal towns"] * postal, *["centerlines"] * roads])
        return self._write(name, folder, self.points.A3.isin(towns), postal, roads)

    def one_county(self, folder: Path) -> Area:
        """Only the other county's addresses are asked."""
        is_foreign = self.points.A2.max() != self.points.A2
        area = self._write("Vermont, one county", folder, is_foreign, False, False)
        return area._replace(loaded=area.loaded[:0], new=area.new[:0])

    def _write(
        self, name: str, folder: Path, is_foreign: pd.Series, postal: bool, roads: bool
    ) -> Area:
        loaded, new = _hold_back(self.points[~is_foreign], self._seed)
        path = folder / f"{name.replace(', ', '-').replace(' ', '-').lower()}.gpkg"
        path.unlink(missing_ok=True)
        uris = sorted(set(loaded.uri))
        fields = {"DsplayName": [uri[4:-12] for uri in uris], "ServiceURN": SOS, "ServiceURI": uris}
        psaps = gpd.GeoDataFrame(fields, geometry=[self._towns[uri] for uri in uris], crs=4326)
        psaps.to_file(path, layer="PsapPolygon")
        stored = loaded.drop(columns=["uri"] if postal else ["uri", "Post_Comm"])
        geometry = shapely.points(stored.Longitude, stored.Latitude)
        sites = gpd.GeoDataFrame(stored, geometry=geometry, crs=4326)
        sites.to_file(path, layer="SiteStructureAddressPoint")
        if roads:
            _centerlines(stored).to_file(path, layer="RoadCenterLine")
        return Area(name, path, SOS, loaded, new, self.points[is_foreign])


def cambridge(data: Path, folder: Path, seed: int) -> Area:
    """The city's own layers and fire districts. Addresses in no district, or in two, go unasked."""
    source, own = data / "cambridge", folder / "cambridge"
    shutil.copytree(source, own, copy_function=shutil.copyfile, dirs_exist_ok=True)
    own.chmod(0o755)
    rows = pd.read_csv(source / "addresses.csv", dtype=str, keep_default_na=False)
    rows = rows[(rows.Longitude != "") & ~rows.street_number.isin(["", "0"])]  # as the loader does
    names = {"street_name": "St_Name", "street_suffix": "St_PosTyp", "dir_suffix": "St_PosDir"}
    points = rows.rename(columns=names).assign(
        Country="US",
        A1="MA",
        A2="Middlesex",
        A3="Cambridge",
        St_PreDir="",
        Add_Number=rows.street_number.astype(int),
        AddNum_Suf=rows.street_number_suffix.str.strip(),
    )
    districts = gpd.read_file(source / "PUBLICSAFETY_FireEngineDistricts.geojson").to_crs(4326)
    x, y = (rows[axis].to_numpy(float) for axis in ("Longitude", "Latitude"))
    inside = shapely.intersects_xy(districts.geometry.to_numpy()[:, None], x, y)
    slugs = districts.ENGINE.str.lower().str.replace(r"\W+", "-", regex=True).to_numpy()
    uris = [f"sip:{slug}@fire.cambridge.example" for slug in slugs[inside.argmax(axis=0)]]
    points["uri"] = np.where(inside.sum(axis=0) == 1, uris, "")
    loaded, new = _hold_back(points, seed)
    rows.loc[loaded.index].to_csv(own / "addresses.csv", index=False)
    is_clear = loaded.groupby([*STREET, "Add_Number", "AddNum_Suf"]).uri.transform("nunique") == 1
    asked = (each[each.uri != ""] for each in (loaded[is_clear], new, new[:0]))
    return Area("Cambridge", own / "lost.toml", FIRE, *asked)


def _hold_back(points: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    house = points.groupby(["A3", *STREET, "Add_Number"]).ngroup().to_numpy()
    is_new = (np.random.default_rng(seed).random(house.max() + 1) < _NEW_HOUSES)[house]
    return points[~is_new], points[is_new]


def _centerlines(points: pd.DataFrame) -> gpd.GeoDataFrame:
    """Made up: a line through each few houses of a street, with the range of their numbers."""
    sided = {"Country": "Country", "A1": "A1", "A2": "A2", "A3": "A3", "Post_Code": "PostCode"}
    sided |= {"Post_Comm": "PostComm"} if "Post_Comm" in points else {}
    ordered = points.sort_values("Add_Number", kind="stable")
    numbers, xy = ordered.Add_Number.to_numpy(), ordered[["Longitude", "Latitude"]].to_numpy()
    records = ordered.to_dict("records")
    roads, lines = [], []
    for rows in ordered.groupby(["A3", *STREET]).indices.values():
        for start in range(0, len(rows) - 1, _HOUSES_A_BLOCK):
            block = rows[start : start + _HOUSES_A_BLOCK + 1]
            low, high = numbers[block[0]] + bool(start), numbers[block[-1]]
            first = records[block[0]]
            road = {field: first[field] for field in STREET}
            for side, odd in (("L", 1), ("R", 0)):
                ends = (low + (low % 2 != odd), high - (high % 2 != odd))
                ends = ends if ends[0] <= ends[1] else (0, 0)
                road |= {f"FromAddr_{side}": ends[0], f"ToAddr_{side}": ends[1]}
                road |= {f"Parity_{side}": "EO"[odd] if ends[1] else "Z"}
                road |= {f"{name}_{side}": first[field] for field, name in sided.items()}
            roads.append(road)
            lines.append(shapely.linestrings(xy[block]))
    return gpd.GeoDataFrame(roads, geometry=lines, crs=4326)
