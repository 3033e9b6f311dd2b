"""The store, and its file."""

import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from lost_server.model.errors import InputError
from lost_server.reports.actions import resolve
from lost_server.reports.messages import Refused
from lost_server.reports.store import RECEIVED, Full, Store, open_store
from tests.reports.examples import receive, settings_in


def execute(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def test_reading_makes_no_file(tmp_path):
    store = open_store(settings_in(tmp_path))
    assert (store.reports(), store.claim(0, 1), store.take_events(1)) == ([], [], [])
    assert not list(tmp_path.iterdir())


def test_an_id_is_unique_within_its_agency(tmp_path):
    settings = settings_in(tmp_path)
    first = receive(settings)
    assert receive(settings, discrepancyReportSubmitTimeStamp="2040-03-11T00:00:00Z") == first
    with pytest.raises(Refused, match="for another report"):
        receive(settings, problem="OtherLost")
    other = receive(settings, reportingAgencyName="other.example.org")
    assert open_store(settings).reports() == [other, first]
    assert open_store(settings).find(RECEIVED, "PSAP.example.org.", "1") == first


def test_one_agency_cannot_fill_the_store(tmp_path):
    settings = settings_in(tmp_path, max_open=2)
    first = receive(settings, "1")
    receive(settings, "2")
    with pytest.raises(Full, match="already has 2 open"):
        receive(settings, "3")
    assert receive(settings, "1") == first
    receive(settings, "3", reportingAgencyName="other.example.org")
    resolve(settings, first.number, "NoDiscrepancy")
    assert receive(settings, "3").id == "3"


def test_a_full_store_refuses_and_loses_nothing(tmp_path):
    settings, comments = settings_in(tmp_path, max_megabytes=0.3), "x" * 100_000
    store = open_store(settings)
    kept = [receive(settings, name, problemComments=comments) for name in "ab"]
    with pytest.raises(Full, match="max_megabytes"):
        receive(settings, "c", problemComments=comments)
    assert store.reports() == kept[::-1]
    assert store.path.stat().st_size < 300_000
    store.remove([kept[1].number])
    assert receive(settings, "c", problemComments=comments).number > kept[1].number


def test_a_resolution_is_final(tmp_path):
    settings = settings_in(tmp_path)
    number = receive(settings).number
    first = resolve(settings, number, "datacorrected", "Moved the border.")
    assert resolve(settings, number, "DataCorrected", "Moved the border.") == first
    with pytest.raises(InputError, match="was resolved as DataCorrected"):
        resolve(settings, number, "NoDiscrepancy")
    assert open_store(settings).reports(only_open=True) == []


def test_writers_at_once_lose_nothing_and_claim_each_delivery_once(tmp_path):
    settings = settings_in(tmp_path)
    store = open_store(settings)
    with ThreadPoolExecutor(4) as pool:
        numbers = {each.number for each in pool.map(lambda n: receive(settings, n), range(8))}
        for number in numbers:
            store.resolve(number, {"resolution": "Gis"}, 1000)
        claims = [each for some in pool.map(store.claim, [1000] * 8, [1] * 8) for each in some]
    assert len(numbers) == 8
    assert sorted(each.number for each in claims) == sorted(numbers)
    assert store.claim(1030, 100) == []
    assert len(store.claim(1061, 100)) == 8  # those who claimed them have died


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_strangers_cannot_read_the_file(tmp_path):
    receive(settings_in(tmp_path))
    assert not (tmp_path / "reports.sqlite").stat().st_mode & 0o007


@pytest.mark.parametrize(
    ("prepare", "cause"),
    [
        (lambda path: path.write_text("id,name\n" * 50), "another kind of file"),
        (lambda path: execute(path, "CREATE TABLE roads (id)"), "not a store of reports"),
        (lambda path: (Store(path).create(), execute(path, "PRAGMA user_version=2")), "Upgrade"),
    ],
)
def test_another_file_is_named_and_left_alone(tmp_path, prepare, cause):
    path = tmp_path / "reports.sqlite"
    prepare(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=rf"reports\.sqlite.*{cause}"):
        receive(settings_in(tmp_path))
    assert path.read_bytes() == before


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="absent must exist"):
        receive(settings_in(tmp_path / "absent"))


def test_a_store_of_format_1_opens_whole(tmp_path):
    path = tmp_path / "old.sqlite"
    execute(path, Path(__file__).with_name("format-1.sql").read_text(encoding="utf-8"))
    (report,) = Store(path).reports()
    assert (report.agency, report.id, report.kind) == ("psap.example.org", "A-1", "Gis")
    assert (report.resolution, report.attempts) == ({"resolution": "Gis"}, 3)
    assert (report.arrival.position.latitude, report.arrival.explanation) == (44.5, ("Why.",))
    assert [each.id for each in Store(path).claim(2000, 5)] == ["A-1"]
    assert Store(path).take_events(5) == [(1500, "outgoing", "DiscrepancyResolution", "{}")]
