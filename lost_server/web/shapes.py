"""Shapes that a page holds whole, in the form that page/paint.js draws."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely

from lost_server.model.civic import ELEMENT, STREET_ORDER

MOST_VERTICES = 500_000
_STREET = [ELEMENT[name].point_field for name in STREET_ORDER]


def area_data(names: Iterable[str], shapes: Any, most_vertices: int = MOST_VERTICES) -> list[Any]:
    """The largest first, so that an enclave is drawn on top."""
    names = list(names)
    numbers = {name: at for at, name in enumerate(dict.fromkeys(names))}
    for tolerance in (1e-6, 1e-5, 1e-4, 1e-3):
        if shapely.get_num_coordinates(shapes).sum() > most_vertices:
            shapes = shapely.simplify(shapes, tolerance, preserve_topology=False)
    parts, owners = shapely.get_parts(shapes, return_index=True)
    return [
        {"name": name, "number": numbers[name], "served": True, "rings": list(map(_flat, rings))}
        for at in np.argsort(-shapely.area(parts), kind="stable")
        for name, rings in [(names[owners[at]], shapely.get_rings(parts[at]))]
        if len(rings)
    ]


def road_data(roads: Any) -> list[Any]:
    """Of a canonical layer of roads."""
    names = [" ".join(filter(None, parts)) for parts in roads[_STREET].to_numpy()]
    lines = shapely.simplify(roads.geometry.to_numpy(), 2e-6)
    parts, owners = shapely.get_parts(lines, return_index=True)
    return [[names[at], _flat(part)] for part, at in zip(parts, owners, strict=True)]


def _flat(line: Any) -> list[float]:
    flat: list[float] = shapely.get_coordinates(line).round(7).ravel().tolist()
    return flat
