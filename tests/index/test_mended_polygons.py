"""A layer of polygons that is made from its last file is as right as one made from nothing."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from lost_server.index.arrays import ArrayReader, writing
from lost_server.index.build import polygons
from lost_server.index.build.samples import holders
from lost_server.index.polygons import PolygonLayer
from lost_server.model.services import FIRE


def county(rng, number):
    """Two districts whose edges lie on the grid's own lines, and a round one that may spill."""
    west, south = -90 + number % 6 / 4, 44 + number // 6 / 4
    divide = south + rng.integers(1, 8) / 32
    centre = shapely.Point(rng.uniform((west, south), (west + 0.25, south + 0.25)))
    shapes = [
        shapely.box(west, south, west + 0.25, divide),
        shapely.box(west, divide, west + 0.25, south + 0.25),
        centre.buffer(0.06, 4),
    ]
    names = [f"{number} south", f"{number} north", f"round {rng.integers(3)}"]
    return [*zip(names, shapes, strict=True)]


def write(path, state, last):
    """Also gives the keys of the counties that were read."""
    keys, read = list(state), []

    def frame(wanted):
        read.extend(keys[at] for at in wanted)
        rows = [(at, *each) for at in wanted for each in state[keys[at]]]
        table = gpd.GeoDataFrame(rows, columns=["Origin", "DsplayName", "geometry"])
        agency = {"ServiceURN": FIRE, "ServiceURI": "", "ServiceNum": "", "NGUID": table.DsplayName}
        return table.assign(**agency, Effective=-np.inf, Expire=np.inf, DateUpdate=0.0)

    with writing(path) as out:
        polygons.write_layer(out, polygons.SERVICE + FIRE, polygons.Origins(keys, frame), last)
    return ArrayReader(path), read


def check(file, state, rng):
    layer = PolygonLayer(file)
    names, shapes = map(np.array, zip(*(e for each in state.values() for e in each), strict=True))
    assert [layer.agencies[agency].name for agency in layer.agency] == names.tolist()
    assert shapely.equals([*map(layer.shape, range(len(names)))], shapes).all()

    share = shapely.relate_pattern(shapes[:, None], shapes, "2********") & (names[:, None] != names)
    assert [list(layer.overlaps[part]) for part in range(len(names))] == [
        np.flatnonzero(row).tolist() for row in share
    ]
    spread, vertices = (
        rng.uniform((-90.1, 43.6), (-88.4, 45.6), (4000, 2)),
        shapely.get_coordinates(shapes),
    )
    beside = vertices + rng.normal(0, 1e-4, vertices.shape)
    x, y = np.concatenate([spread, np.round(spread * 32) / 32, vertices, beside]).T
    held = np.zeros((len(x), len(shapes)), bool)
    held[holders(layer, x, y)] = True
    assert (held == shapely.intersects_xy(shapes, x[:, None], y[:, None])).all()


@pytest.mark.parametrize("seed", range(2))
def test_counties_are_replaced_added_removed_and_reordered(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    state = {f"{number} 0": county(rng, number) for number in range(36)}
    file, _ = write(tmp_path / "0", state, None)
    monkeypatch.delattr(polygons, "build_grid")  # none of these calls for a whole new grid
    for step, number in enumerate([14, 0, 35, -3, 14, 20, -3], 1):  # -3 lies outside the others
        state = {key: each for key, each in state.items() if not key.startswith(f"{number} ")}
        added = [f"{number} {step}"] if step < 6 else []
        state |= {key: county(rng, number) for key in added}
        state = {key: state[key] for key in rng.permutation(list(state)).tolist()}
        file, read = write(tmp_path / str(step), state, file)
        assert read == added
        check(file, state, rng)


def test_a_layer_that_has_grown_much_gets_a_new_grid(tmp_path):
    rng = np.random.default_rng(911)
    state, file = {}, None
    for count in (1, 2, 12, 18, 36):
        state |= {str(number): county(rng, number) for number in range(len(state), count)}
        file, _ = write(tmp_path / str(count), state, file)
        check(file, state, rng)
        whole, _ = write(tmp_path / f"whole {count}", state, None)
        assert file.array("cells").tolist() == whole.array("cells").tolist()
