"""The queries that are timed. No two are the same."""

import random

import numpy as np

from benchmarks.state import State
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import FindService
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point


def points(places: np.ndarray) -> list[FindService]:
    return [FindService(Point(y, x)) for x, y in places.round(7).tolist()]


def sample_points(count: int) -> list[FindService]:
    """In the sample county."""
    return points(np.random.default_rng(8).uniform((-90.2, 44), (-90.02, 44.1), (count, 2)))


def circles(places: np.ndarray) -> list[FindService]:
    rng = random.Random(3)
    shapes = (Circle(y, x, round(rng.uniform(10, 500), 1)) for x, y in places.round(7).tolist())
    return [FindService(shape) for shape in shapes]


def ellipses(places: np.ndarray) -> list[FindService]:
    rng = random.Random(4)
    return [
        FindService(
            Ellipse(y, x, rng.uniform(300, 1500), rng.uniform(110, 300), rng.uniform(0, 180))
        )
        for x, y in places.tolist()
    ]


def arc_bands(places: np.ndarray) -> list[FindService]:
    rng = random.Random(5)
    return [
        FindService(
            ArcBand(y, x, rng.uniform(200, 900), rng.uniform(1000, 3000), rng.uniform(0, 360), 180)
        )
        for x, y in places.tolist()
    ]


def valid_addresses(state: State, count: int) -> list[FindService]:
    rows = state.asked.drop(columns=["uri", "Post_Comm", "LSt_Typ"]).head(count).to_dict("records")
    addresses = (CivicAddress({n: v for n, v in row.items() if v}) for row in rows)
    return [FindService(address, validate=True, want_similar=True) for address in addresses]


def imperfect_addresses(state: State, count: int) -> dict[str, list[FindService]]:
    """Calls as carriers send them: abbreviated, with no county, and asking for no validation."""
    rng = random.Random(8)
    kinds: dict[str, list[dict[str, str]]] = {"carrier": [], "zip": [], "slip": []}
    for row in state.asked.head(count).to_dict("records"):
        values = {name: row[name].upper() for name in ("country", "A1", "RD", "HNO", "PC")}
        values |= {"STS": row["LSt_Typ"]} | (
            {"UNIT": row["UNIT_VALUE"]} if row["UNIT_VALUE"] else {}
        )
        mailed, name = values | {"A3": row["Post_Comm"].upper()}, values["RD"]
        at = rng.randrange(len(name))
        kinds["zip"].append(values)
        kinds["carrier"].append(mailed)
        kinds["slip"].append(mailed | {"RD": f"{name[:at]}Z{name[at + 1 :]}"})
    return {kind: [FindService(CivicAddress(v)) for v in each] for kind, each in kinds.items()}


def invalid_addresses(valid: list[FindService]) -> list[tuple[str, FindService]]:
    """With the wrong element: a misspelt street, a wrong type and a wrong number in turn."""
    queries = []
    for turn, query in enumerate(valid):
        values = query.location.values
        name, wrong = [
            ("RD", values["RD"][:-1] + "z"),
            ("STS", "Boulevard"),
            ("HNO", str(int(values["HNO"]) + 5000)),
        ][turn % 3]
        queries.append((name, query._replace(location=CivicAddress(values | {name: wrong}))))
    return queries
