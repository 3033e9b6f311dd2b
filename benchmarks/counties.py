"""Real county polygons as PSAP boundaries, places to ask about, and the answers by brute force."""

from importlib.resources import files
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Geod, Transformer
from shapely import affinity

from benchmarks.figures import Plan
from lost_server.model.services import SOS
from lost_server.model.shapes import ArcBand, Circle, Ellipse

WISCONSIN = Path(__file__).parents[2] / "shared/data/census/tl_2010_55_county10.shp"
_CONTIGUOUS = (-125, 24, -66, 50)


class Boundaries:
    def __init__(self, layer: gpd.GeoDataFrame, path: Path) -> None:
        self.path = path
        self.polygons = shapely.make_valid(layer.geometry.to_numpy(), method="structure")
        self.uris = [f"sip:psap{number}@example.org" for number in range(len(layer))]
        shapely.prepare(self.polygons)
        if not path.exists():
            fields = {"DsplayName": self.uris, "ServiceURN": SOS, "ServiceURI": self.uris}
            frame = gpd.GeoDataFrame(fields, geometry=self.polygons, crs=4326)
            frame.to_file(path, layer="PsapPolygon")

    def spread(self, count: int, seed: int = 1) -> np.ndarray:
        """Longitudes and latitudes, evenly over the land of the contiguous states."""
        rng = np.random.default_rng(seed)
        west, south, east, north = shapely.total_bounds(self.polygons)
        low, high = (
            np.maximum((west, south), _CONTIGUOUS[:2]),
            np.minimum((east, north), _CONTIGUOUS[2:]),
        )
        tree, found = shapely.STRtree(self.polygons), np.empty((0, 2))
        while len(found) < count:
            places = rng.uniform(low, high, (2 * count, 2))
            place, polygon = tree.query(shapely.points(places))
            inside = shapely.contains_xy(self.polygons[polygon], *places[place].T)
            found = np.concatenate([found, places[np.unique(place[inside])]])
        return found[:count]

    def near_borders(self, count: int, seed: int = 2) -> np.ndarray:
        """Up to 100 m from a border, evenly along all of them."""
        rng = np.random.default_rng(seed)
        vertices, ring = shapely.get_coordinates(
            shapely.get_rings(shapely.get_parts(self.polygons)), return_index=True
        )
        edges = np.diff(vertices, axis=0)
        lengths = np.hypot(*edges.T) * (np.diff(ring) == 0)
        chosen = rng.choice(len(edges), count, p=lengths / lengths.sum())
        on_border = vertices[chosen] + edges[chosen] * rng.random((count, 1))
        bearing, metres = rng.uniform(0, 360, count), rng.uniform(0, 100, count)
        return np.column_stack(Geod(ellps="WGS84").fwd(*on_border.T, bearing, metres)[:2])

    def holding(self, places: np.ndarray) -> list[list[str]]:
        """Every polygon is tried for every place."""
        inside = shapely.intersects_xy(self.polygons[:, None], *places.T)
        return [[self.uris[each] for each in np.flatnonzero(column)] for column in inside.T]

    def most_of(self, shape: Circle | Ellipse | ArcBand) -> str | None:
        """The greatest overlap, on a plane around the shape. None if it is too close to call."""
        x, y = shape.longitude, shape.latitude
        window = shapely.box(x - 0.2, y - 0.1, x + 0.2, y + 0.1)
        near = np.flatnonzero(shapely.intersects(self.polygons, window))
        to_plane = Transformer.from_pipeline(f"+proj=aeqd +lat_0={y} +lon_0={x} +ellps=WGS84")
        pieces = shapely.segmentize(shapely.intersection(self.polygons[near], window), 0.005)
        plane = shapely.make_valid(shapely.transform(pieces, to_plane.transform, interleaved=False))
        flat = _flat(shape)
        shares = np.append(shapely.area(shapely.intersection(plane, flat)), [0, 0])
        second, first = np.sort(shares)[-2:]
        return self.uris[near[shares.argmax()]] if first - second > flat.area / 100 else None


def united_states(plan: Plan) -> Boundaries:
    layer = gpd.read_file(files("_plotly_geo") / "package_data/cb_2016_us_county_500k.shp")
    if plan.counties:
        layer = layer[layer.STATEFP == "20"].head(plan.counties)
    return Boundaries(layer, plan.folder / f"counties-{len(layer)}.gpkg")


def wisconsin(plan: Plan) -> Boundaries | None:
    if plan.counties or not WISCONSIN.exists():
        return None
    return Boundaries(gpd.read_file(WISCONSIN), plan.folder / "wisconsin.gpkg")


def _flat(shape: Circle | Ellipse | ArcBand) -> shapely.Polygon:
    disc = shapely.Point(0, 0).buffer(1, 90)
    if isinstance(shape, Circle):
        return affinity.scale(disc, shape.radius, shape.radius)
    if isinstance(shape, Ellipse):
        upright = affinity.scale(disc, shape.semi_minor, shape.semi_major)
        return affinity.rotate(upright, -shape.orientation, (0, 0))
    turns = np.radians(shape.start_angle + np.linspace(0, shape.opening_angle, 200))
    arc = np.column_stack([np.sin(turns), np.cos(turns)])
    return shapely.Polygon([*arc * shape.outer_radius, *arc[::-1] * shape.inner_radius])
