"""Shapes across the borders of a city's fire districts, over HTTP."""

from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from benchmarks import counties
from benchmarks.figures import Figure, Plan
from benchmarks.in_process import check_shapes
from benchmarks.load import one_worker
from benchmarks.over_http import _beside_constant
from lost_server.index.earth import metres_per_degree
from lost_server.model.queries import FindService
from lost_server.model.shapes import ArcBand, Circle, Ellipse

CAMBRIDGE = Path(__file__).parents[2] / "shared/data/cambridge"
_RADII = (100, 900)
_MADE_UP_DISTRICTS = 8


def straddling(plan: Plan) -> Iterator[Figure]:
    place, boundaries = districts(plan)
    with one_worker(boundaries.path) as server, one_worker(None) as constant:
        for name, queries in across_borders(boundaries, plan.requests // 4).items():
            check_shapes(boundaries, queries, server.ask)
            goal = 0.4 if name == "Circles" else 0.25
            measure = f"{name} of {_RADII[0]} to {_RADII[1]} m across {place} borders"
            yield from _beside_constant(measure, queries, goal, server, constant, plan)


def districts(plan: Plan) -> tuple[str, counties.Boundaries]:
    source = CAMBRIDGE / "PUBLICSAFETY_FireEngineDistricts.geojson"
    if source.exists() and not plan.counties:
        layer = gpd.read_file(source).to_crs(4326)
        return "Cambridge's", counties.Boundaries(layer, plan.folder / "fire-districts.gpkg")
    city = shapely.box(-71.15, 42.36, -71.1, 42.4)
    stations = np.random.default_rng(9).uniform(
        *np.reshape(city.bounds, (2, 2)), (_MADE_UP_DISTRICTS, 2)
    )
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(stations), extend_to=city)
    )
    layer = gpd.GeoDataFrame(geometry=shapely.intersection(cells, city), crs=4326)
    return "made-up", counties.Boundaries(layer, plan.folder / "made-up-districts.gpkg")


def across_borders(boundaries: counties.Boundaries, count: int) -> dict[str, list[FindService]]:
    """Centres are spread over the city, and kept if the outer radius reaches a second district."""
    rng = np.random.default_rng(10)
    places = boundaries.spread(3 * count).round(7)
    radii = rng.uniform(*_RADII, len(places)).round(1)
    scale = metres_per_degree(places[0, 1])
    plane = shapely.transform(boundaries.polygons, lambda xy: xy * scale)
    shapely.prepare(plane)
    reached = shapely.dwithin(plane[:, None], shapely.points(places * scale), radii).sum(axis=0)
    kept = np.flatnonzero(reached > 1)[:count]
    (x, y), radii = places[kept].T, radii[kept]

    def drawn(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, len(kept))

    shapes = {
        "Circles": (Circle, radii),
        "Ellipses": (Ellipse, radii, radii * drawn(0.3, 0.9), drawn(0, 180)),
        "Arc bands": (ArcBand, radii * drawn(0.2, 0.8), radii, drawn(0, 360), drawn(60, 240)),
    }
    return {
        name: [
            FindService(kind(*row))
            for row in np.column_stack([y, x, *np.round(measures, 1)]).tolist()
        ]
        for name, (kind, *measures) in shapes.items()
    }
