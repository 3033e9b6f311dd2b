"""What else lies in a folder of data, and zips that hold too much."""

import io
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from lost_server.gis.sources import zip_files
from lost_server.index.fingerprint import Fingerprints, source_stamps
from lost_server.model.errors import InputError
from lost_server.settings.inputs import find_inputs
from lost_server.settings.load import load_settings
from tests.gis import town
from tests.support import gis_files as files
from tests.support.routers import open_router

REMEDIES = {
    "county.geodatabase": "mobile geodatabase cannot be read. In ArcGIS Pro, export",
    "county.mpkx": "package cannot be read. Open it in ArcGIS",
    "county.tar.gz": "Unpack it, or make it a zip",
}
EDITOR = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1])
database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE edited (a)")
print(flush=True)
sys.stdin.read()
"""


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def test_every_file_that_could_be_data_is_listed_with_a_remedy(tmp_path):
    files.write(town.psaps(), tmp_path / "PsapPolygon.shp")
    for name in (*REMEDIES, "roads.dwg", "map.pdf", "PsapPolygon.shp.xml", "events.jsonl.1"):
        (tmp_path / name).write_bytes(b"\0")
    (tmp_path / "a.zip").write_bytes(zipped({"b.zip": zipped({"c.zip": zipped({"d.zip": b""})})}))
    notes = {s.source: " ".join(s.notes) for s in files.loaded(tmp_path).summary if not s.kind}
    expected = REMEDIES | {"roads.dwg": "name it as DATA", "a.zip": "too many zips"}
    assert notes.keys() == expected.keys()
    assert all(expected[name] in note for name, note in notes.items())
    for name, remedy in REMEDIES.items():
        with pytest.raises(InputError, match=remedy):
            files.loaded(tmp_path / name)


@pytest.mark.parametrize("pattern", ["", "*.xlsx"])
def test_files_that_other_programs_hold_beside_the_data(pattern, tmp_path, monkeypatch):
    town.points({"Longitude": -90.05, "Latitude": 44.05}).drop(columns="geometry").to_excel(
        tmp_path / "sites.xlsx", index=False
    )
    settings = load_settings([tmp_path / pattern])
    before = source_stamps(settings)
    held = [tmp_path / name for name in ("~$sites.xlsx", "sites.docx", "Thumbs.db", ".~lock.a#")]
    for file in held:
        file.write_bytes(b"\x05owner")
    opened = Path.open

    def as_on_windows(path, *arguments, **options):
        if path in held:
            raise PermissionError(13, "Permission denied", str(path))
        return opened(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", as_on_windows)
    [given] = find_inputs(settings)
    offer = Fingerprints(tmp_path / ".digests").offer(given, settings, is_busy=False)
    assert (list(offer.files), offer.problem) == (["sites.xlsx"], "")
    assert source_stamps(settings) == before
    assert len(files.loaded(tmp_path / pattern).addresses) == 1


def test_reading_a_geopackage_that_is_open_elsewhere_is_no_change_to_it(tmp_path):
    path = town.deliver(tmp_path)
    settings = load_settings([path])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", EDITOR, path], **pipes) as editor:
        editor.stdout.readline()
        edited = source_stamps(settings)
        assert any(name.endswith("-wal") for stamp in edited.values() for name, *_ in stamp)
        files.loaded(path)
        assert source_stamps(settings) == edited


def test_a_zip_that_unpacks_to_too_much_is_refused_before_it_is_unpacked(tmp_path):
    content = bytearray(zipped({f"{n}.csv": b"a" for n in range(13)}))
    at = 0
    while (at := content.find(b"PK\x01\x02", at + 1)) > 0:
        struct.pack_into("<I", content, at + 24, 4 * 10**9)
    (tmp_path / "big.zip").write_bytes(content)
    with pytest.raises(InputError, match=r"big\.zip unpacks to over 50 GB\. Unpack it yourself"):
        files.loaded(tmp_path)


def test_a_huge_list_of_members_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "many.zip").open("wb") as file:
        file.seek(40_000_000)
        file.write(struct.pack("<4s4H2IH", b"PK\x05\x06", 0, 0, 1, 1, 40_000_000, 0, 0))
    with pytest.raises(InputError, match=r"many\.zip holds over 100,000 files"):
        files.loaded(tmp_path)


def test_the_zips_within_a_zip_count_towards_its_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(zip_files, "MOST_MEMBERS", 10)
    inner = zipped({f"{n}.pdf": b"" for n in range(5)})
    (tmp_path / "all.zip").write_bytes(zipped({"a.zip": inner, "b.zip": inner}))
    with pytest.raises(InputError, match=r"all\.zip/b\.zip .* over 10 files"):
        files.loaded(tmp_path)


def test_a_damaged_file_is_named_without_its_folder(tmp_path):
    (tmp_path / "FirePolygon.geojson").write_text("junk")
    with pytest.raises(InputError, match=r"FirePolygon\.geojson cannot be read") as refusal:
        open_router(tmp_path)
    assert tmp_path.name not in str(refusal.value).partition("cannot be read")[2]
