"""Values as real county files have them."""

import math
import os
import time
from datetime import UTC, datetime

import pytest

from lost_server.model.civic import NO_NUMBER
from lost_server.model.errors import InputError
from lost_server.model.services import FIRE, POLICE, SOS
from lost_server.model.shapes import Point
from lost_server.model.times import parse_time
from tests.gis import town
from tests.gis.answers import NOW, civic, uri
from tests.support import gis_files as files
from tests.support.routers import open_router

MAIN = {"RD": "Main", "STS": "Street"}


def test_every_kind_of_empty_and_padding(tmp_path):
    units = [None, "", " ", "<Null>", " <NULL> ", "\xa0 4\tB\x0b", "Null"]
    layers, _ = town.load_one(tmp_path, town.points(*({"Unit": unit} for unit in units)))
    assert list(layers.addresses.Unit) == ["", "", "", "", "", "4 B", "Null"]


def test_a_padded_uri(tmp_path):
    data = town.deliver(tmp_path, PsapPolygon=town.psaps(ServiceURI=[f" {town.WEST}\n", "TBD"]))
    router = open_router(data)
    assert uri(router, Point(44.05, -90.05)) == town.WEST
    assert router.index.agencies_without_uri == ["East"]
    assert router.index.summary[0].repaired == {"ServiceURI is not a URI, and is ignored": 1}


def test_service_numbers_are_dial_strings(tmp_path):
    layers = files.loaded(
        town.deliver(tmp_path, PsapPolygon=town.psaps(ServiceNum=["9-1-1", "n/a"]))
    )
    assert list(layers.boundaries.ServiceNum) == ["911", ""]
    assert layers.summary[0].repaired == {"ServiceNum is not a number, and is ignored": 1}


@pytest.mark.parametrize("none", [0, -1, -9, None])
def test_no_range(none, tmp_path):
    layers, summary = town.load_one(
        tmp_path, town.roads({"FromAddr_R": none, "ToAddr_R": none}, {})
    )
    road = layers.roads.iloc[0]
    assert (road.FromAddr_R, road.ToAddr_R, road.Parity_R) == (NO_NUMBER, NO_NUMBER, "Z")
    assert (road.FromAddr_L, road.ToAddr_L, road.Parity_L) == (101, 199, "O")
    assert not summary.repaired


def test_points_numbered_0_are_no_address_unless_they_are_landmarks(tmp_path):
    rows = ({"Add_Number": 0}, {"Add_Number": 0, "Site": "City Park"}, {})
    layers, summary = town.load_one(tmp_path, town.points(*rows))
    assert list(layers.addresses.Add_Number) == [NO_NUMBER, 10]
    assert summary.left_out == {"no address number, or 0": 1}


@pytest.mark.parametrize(
    ("stored", "parts"),
    [
        (2855.0, ("", 2855, "")),
        ("2855.0", ("", 2855, "")),
        (" 02855", ("", 2855, "")),
        ("2,855", ("", 2855, "")),
        (14.5, ("", 14, "1/2")),
        ("14,5", ("", 14, "1/2")),
        ("14 1/2", ("", 14, "1/2")),
        ("14A", ("", 14, "A")),
        ("W100N2000", ("W100N", 2000, "")),
    ],
)
def test_address_numbers(stored, parts, tmp_path):
    layers, summary = town.load_one(tmp_path, town.points({"Add_Number": stored}))
    point = layers.addresses.iloc[0]
    assert (point.AddNum_Pre, point.Add_Number, point.AddNum_Suf) == parts
    assert bool(summary.repaired) == bool(parts[0] or parts[2])


@pytest.mark.parametrize("stored", ["twelve", "1.200", "99999999999", "#N/A"])
def test_what_is_no_number_is_left_out_by_name(stored, tmp_path):
    _, summary = town.load_one(tmp_path, town.points({"Add_Number": stored}, {"Add_Number": "1"}))
    assert summary.left_out == {"Add_Number is not a number": 1}


def test_esns_and_zip_codes(tmp_path):
    pairs = [("182", "2139"), ("00182", "02139-4307"), ("182.0", "2139.0"), ("0", "0")]
    rows = ({"ESN": esn, "Post_Code": code} for esn, code in pairs)
    points = town.load_one(tmp_path, town.points(*rows))[0].addresses
    assert list(points.ESN) == ["182", "182", "182", ""]
    assert list(points.Post_Code) == ["02139", "02139", "02139", ""]
    assert list(points.PostCodeEx) == ["", "4307", "", ""]


def test_a_descending_range_beside_none(tmp_path):
    road = {"FromAddr_L": 199, "ToAddr_L": 101, "Parity_L": "O", "FromAddr_R": 0, "ToAddr_R": 0}
    router = open_router(town.deliver(tmp_path, RoadCenterLine=town.roads(road)))
    assert uri(router, civic(**MAIN, HNO="151")) == town.WEST
    invalid = [router.validate(civic(**MAIN, HNO=n), NOW).invalid for n in ("151", "150", "0")]
    assert invalid == [(), ("HNO",), ("HNO",)]


def test_parity(tmp_path):
    cases = [
        (101, 199, None, "O"),
        (100, 199, None, "B"),
        (0, 99, None, "O"),
        (101, 199, "E", "O"),
        (101, 199, "Z", "O"),
        (100, 199, "odd", "O"),
        (101, 199, "b", "B"),
    ]
    rows = ({"FromAddr_L": a, "ToAddr_L": b, "Parity_L": parity} for a, b, parity, _ in cases)
    layers, summary = town.load_one(tmp_path, town.roads(*rows))
    assert list(layers.roads.Parity_L) == [case[-1] for case in cases]
    assert summary.repaired == {
        "no parity, so the range gives it": 3,
        "parity contradicts the range, which is kept": 2,
    }


def test_ranges_that_are_not_two_numbers(tmp_path):
    ends = [("101", None), ("N101", "W199"), ("12-01", "12-99"), ("N101", "N199")]
    rows = ({"FromAddr_L": start, "ToAddr_L": end} for start, end in ends)
    layers, summary = town.load_one(tmp_path, town.roads(*rows))
    assert list(layers.roads.ToAddr_L) == [101, NO_NUMBER, NO_NUMBER, 199]
    assert layers.roads.AdNumPre_L[3] == "N"
    assert sorted(summary.repaired.values()) == [1, 2]


@pytest.mark.parametrize(
    ("layer", "field"),
    [
        (town.points({"St_Name": None, "LOCAL_ST": "Main"}), "St_Name"),
        (town.points({"Add_Number": None, "HOUSE": 12}), "Add_Number"),
        (town.roads({"FromAddr_L": 0, "ToAddr_L": 0, "FromAddr_R": 0, "ToAddr_R": 0}), "range"),
        (
            town.psaps(DsplayName=["", ""], ServiceURI=None, ServiceURN=SOS, NAME="West"),
            "DsplayName",
        ),
    ],
)
def test_standard_columns_that_are_wholly_empty_are_named(layer, field, tmp_path):
    assert f"{field} is empty in every record" in town.load_one(tmp_path, layer)[1].notes[0]


def test_polygons_that_name_no_agency(tmp_path):
    layer = town.psaps(DsplayName=[None, " "], ServiceURI=[town.WEST, None])
    layers = files.loaded(town.deliver(tmp_path, PsapPolygon=layer))
    assert list(layers.boundaries.DsplayName) == [town.WEST]
    assert layers.summary[0].left_out == {"names no agency": 1}


def test_a_layer_with_no_urn_takes_its_names_service(tmp_path):
    layers = {
        "FirePolygon": town.psaps(ServiceURN=SOS),
        "County_Sheriff_Beats": town.psaps(ServiceURN=None),
    }
    boundaries = files.loaded(town.deliver(tmp_path, **layers)).boundaries
    assert list(boundaries.ServiceURN) == [SOS, SOS, FIRE, FIRE, POLICE, POLICE]


def utc(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


DATES = {
    "1899-12-30": math.inf,
    "12/30/1899 12:00:00 AM": math.inf,
    "9999-12-31": math.inf,
    "0": math.inf,
    "20140101": utc(2014, 1, 1),
    "06/01/2012": utc(2012, 6, 1),
    "6/1/12 2:05 PM": utc(2012, 6, 1, 14, 5),
    "01.06.2012": utc(2012, 6, 1),
    "1-Jun-12": utc(2012, 6, 1),
    "June 1, 2012": utc(2012, 6, 1),
    "41061": utc(2012, 6, 1),
    "1338508800000": utc(2012, 6, 1),
    "2020/08/12 14:34:22.386": utc(2020, 8, 12, 14, 34, 22, 386000),
    "2020-08-12T14:34:22.386": utc(2020, 8, 12, 14, 34, 22, 386000),
    "Thu, 01 Jan 1998 00:00:00 GMT": utc(1998, 1, 1),
    "2030-01-01T00:00-06:00": utc(2030, 1, 1, 6),
    "2030-01-01T00:00:00+05:30": utc(2029, 12, 31, 18, 30),
}


def test_dates(tmp_path):
    layers, _ = town.load_one(tmp_path, town.points(*({"Expire": text} for text in DATES)))
    assert dict(zip(DATES, layers.addresses.Expire, strict=True)) == DATES


def test_a_date_that_can_be_read_two_ways_is_remarked_on(tmp_path):
    _, summary = town.load_one(tmp_path, town.points({"Effective": "06/01/2012"}))
    assert "month first" in summary.notes[0]


def test_a_layer_whose_dates_put_the_day_first(tmp_path):
    rows = ({"Effective": "06/01/2012"}, {"Effective": "25/01/2012"})
    layers, summary = town.load_one(tmp_path, town.points(*rows))
    assert list(layers.addresses.Effective) == [utc(2012, 1, 6), utc(2012, 1, 25)]
    assert "day first" in summary.notes[0]


def test_a_record_with_an_unreadable_date_is_not_guessed_to_be_in_force(tmp_path):
    rows = ({"Effective": "next May"}, {"Expire": "2030-02-30"}, {"DateUpdate": "?"})
    _, summary = town.load_one(tmp_path, town.points(*rows))
    assert summary.left_out == {"Effective is not a date": 1, "Expire is not a date": 1}
    assert summary.loaded == 1
    assert any("'next May'" in note for note in summary.notes)


@pytest.fixture(params=["Asia/Tokyo", "America/Anchorage"])
def machine_zone(request):
    if not hasattr(time, "tzset"):
        pytest.skip("cannot set the machine's time zone")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(os.environ, "TZ", request.param)
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("stored", "setting"),
    [
        ("2030-01-01T00:00-06:00", 'timezone = "Europe/Paris"'),
        ("2030-01-01T06:00:00", ""),
        ("2030-01-01", 'timezone = "America/Chicago"'),
        ("1/1/2030", 'timezone = "America/Chicago"'),
    ],
)
def test_effective_is_an_instant_whatever_the_machines_zone(
    stored, setting, machine_zone, tmp_path
):
    files.write(town.psaps(Effective=[stored, None]), tmp_path / "PsapPolygon.geojson")
    router = open_router(files.settings_file(tmp_path, f'[[source]]\npath = "."\n{setting}'))
    times = map(parse_time, ("2030-01-01T05:59Z", "2030-01-01T06:01Z"))
    assert [uri(router, Point(44.05, -90.05), time=at) for at in times] == ["notFound", town.WEST]


@pytest.mark.parametrize("writer", [files.geodatabase, files.geopackage, files.shapefiles])
def test_a_date_column_is_in_the_sources_zone(writer, tmp_path):
    writer({"PsapPolygon": town.psaps(Effective="2030-01-01")}, tmp_path)
    text = '[[source]]\npath = "."\ntimezone = "America/Chicago"'
    assert files.loaded(files.settings_file(tmp_path, text)).boundaries.Effective[0] == utc(
        2030, 1, 1, 6
    )


def test_an_unknown_time_zone(tmp_path):
    town.deliver(tmp_path)
    with pytest.raises(InputError, match="'Central' is not a time zone"):
        files.loaded(files.settings_file(tmp_path, '[[source]]\npath = "."\ntimezone = "Central"'))


def test_one_road_written_in_several_ways(tmp_path):
    rows = [
        {"St_Name": "FM RD 1187", "St_PosTyp": None},
        {"St_PreTyp": "HWY", "St_Name": "12", "St_PosTyp": None},
        {"St_Name": "HWY 14", "St_PosTyp": None},
    ]
    router = open_router(town.deliver(tmp_path, RoadCenterLine=town.roads(*rows)))
    for street in ({"RD": "FM 1187"}, {"RD": "HWY 12"}, {"STP": "Highway", "RD": "14"}):
        assert uri(router, civic(**street, HNO="150")) == town.EAST


def test_street_words_outside_nenas_lists(tmp_path):
    point = {"St_PosTyp": "Parade", "St_PosDir": "Nord-Ouest"}
    router = open_router(town.deliver(tmp_path, SiteStructureAddressPoint=town.points(point)))
    verdict = router.validate(civic(RD="Main", STS="Parade", POD="Nord-Ouest", HNO="10"), NOW)
    assert {"STS", "POD", "HNO"} <= set(verdict.valid)


def test_grid_prefixes_and_halves(tmp_path):
    numbers = [("N", 1200, ""), ("W", 1200, ""), ("W100N", 2000, ""), ("", 12, ""), ("", 12, "1/2")]
    rows = (dict(zip(("AddNum_Pre", "Add_Number", "AddNum_Suf"), n, strict=True)) for n in numbers)
    at = [town.IN_WEST, town.IN_EAST, town.IN_EAST, town.IN_WEST, town.IN_EAST]
    router = open_router(
        town.deliver(tmp_path, SiteStructureAddressPoint=town.points(*rows, at=at))
    )
    for number, route in [
        ({"HNP": "N", "HNO": "1200"}, town.WEST),
        ({"HNP": "W", "HNO": "1200"}, town.EAST),
        ({"HNP": "W100N", "HNO": "2000"}, town.EAST),
        ({"HNP": "W100 N", "HNO": "2000"}, town.EAST),
        ({"HNO": "W100N2000"}, town.EAST),
        ({"HNO": "12", "HNS": "1/2"}, town.EAST),
        ({"HNO": "12", "HNS": "½"}, town.EAST),
        ({"HNO": "12"}, town.WEST),
    ]:
        assert uri(router, civic(**MAIN, **number)) == route, number
    assert router.validate(civic(**MAIN, HNO="1200"), NOW).invalid


def test_whole_addresses_are_split(tmp_path):
    wholes = {
        "12 1/2 N Main St Apt 4": ("", 12, "1/2", "N", "Main", "St", "Apt 4"),
        "W100 N2000 Old Pier Road, Alder": ("W100N", 2000, "", "", "Old Pier", "Road", ""),
        "7 5th Ave #2B": ("", 7, "", "", "5th", "Ave", "#2B"),
    }
    rows = (
        {"St_Name": None, "St_PosTyp": None, "Add_Number": None, "FullAddress": w} for w in wholes
    )
    points = town.load_one(tmp_path, town.points(*rows))[0].addresses
    fields = ["AddNum_Pre", "Add_Number", "AddNum_Suf", "St_PreDir", "St_Name", "St_PosTyp", "Unit"]
    assert list(points[fields].itertuples(index=False, name=None)) == list(wholes.values())
