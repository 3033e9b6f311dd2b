"""The index is built once for each content, and a damaged or old one does no harm."""

import os
import shutil

import pytest

from lost_server.index.cache import build_index, open_index
from lost_server.model.errors import InputError
from lost_server.routing.router import Router
from lost_server.settings.load import load_settings
from tests.support.towns import Town, at, box, outcome


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LOST_SERVER_CACHE", str(tmp_path / "cache"))
    return Town(tmp_path).boundary("West", box(0, 0, 10, 10)).write()


def answer(folder):
    settings = load_settings([folder])
    return outcome(Router(open_index(settings), settings), at(5, 5))


def test_content_decides_whether_to_build(folder, tmp_path):
    steps = []
    first = build_index(load_settings([folder]), steps.append)
    assert steps
    steps.clear()
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert (build_index(load_settings([copy]), steps.append), steps) == (first, [])

    # The same size and the same time of change.
    layer = folder / "ServiceBoundaryPolygon.geojson"
    before = layer.stat()
    layer.write_text(layer.read_text().replace("West", "East"))
    os.utime(layer, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert answer(folder) == "East"


def test_a_damaged_index_is_built_again(folder):
    built = build_index(load_settings([folder]))
    (built / "index.bin").write_bytes(b"cut")
    assert answer(folder) == "West"


def test_old_indexes_are_pruned_unless_they_are_open(folder):
    index = open_index(load_settings([folder]))
    for number in range(8):
        os.utime(
            shutil.copytree(index.path, index.path.with_name(f"stale{number}")), (9, 9 + number)
        )
    os.utime(index.path, (1, 1))
    build_index(load_settings([Town(folder.parent).boundary("New", box(0, 0, 1, 1)).write()]))
    kept = sorted(path.name for path in index.path.parent.glob("stale*"))
    assert kept == ["stale4", "stale5", "stale6", "stale7"]
    assert index.path.exists()


def test_an_unreadable_source_leaves_nothing_behind(folder, tmp_path):
    layer = folder / "ServiceBoundaryPolygon.geojson"
    layer.write_text(layer.read_text()[:90])
    with pytest.raises(InputError, match=r"ServiceBoundaryPolygon\.geojson"):
        answer(folder)
    assert not list((tmp_path / "cache" / "indexes").iterdir())
