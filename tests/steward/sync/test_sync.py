import csv
import json

import pytest
from openpyxl import load_workbook

from lost_server.gis.load import load
from lost_server.model.errors import InputError
from lost_server.model.times import parse_time
from lost_server.settings.load import load_settings
from lost_server.settings.packaged import SAMPLE
from lost_server.steward.sync.legacy_table import read_legacy_table
from lost_server.steward.sync.matching import synchronize
from tests.support.command import run
from tests.support.deliveries import POINTS, ROADS, County

NOW = parse_time("2030-01-01")
MSAG = (
    "LOW_HOUSE_NUMBER,HIGH_HOUSE_NUMBER,ODD_EVEN_INDICATOR,STREET_PREFIX_DIRECTIONAL,"
    "STREET_NAME,COMMUNITY_NAME,ESN\n"
)
ALI = "TN,CUSTOMER_NAME,HOUSE_NUMBER,HOUSE_NUMBER_SUFFIX,STREET_NAME,COMMUNITY_NAME,ESN\n"
SUBSCRIBER = "6085550142,Pat Subscriber,"


@pytest.fixture(scope="module")
def layers():
    return load(load_settings([SAMPLE]))


def miss(tmp_path, layers, header, row):
    path = tmp_path / "table.csv"
    path.write_text(header + row + "\n", encoding="utf-8")
    [(_, outcome)] = synchronize(read_legacy_table(path, header == MSAG), layers, NOW).outcomes
    return outcome


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("101,1099,O,,MAIN ST,ALDER,1111", None),  # across six segments
        ("100,1099,B,,MAIN ST,ALDER,01111", None),
        ("100.0,198.0,E,N,CENTER AVE,alder,1111", None),
        ('"1,000",1.098,E,,MAIN ST,ALDER,1111', None),
        ("198,100,E,,MAIN ST,ALDER,1111", None),
        (",,,,MAIN ST,ALDER,1111", None),
        ("100,198,E,,MAIN STREET,ALDER,1111", "street"),
        ("100,198,E,,CENTER AVE,ALDER,1111", "street"),
        ("100,198,E,,MAIN ST,CEDAR,1111", "zone"),
        ("900,998,E,,MAIN ST,BIRCH,1111", "zone"),  # only Alder's goes that far
        ("1000,1198,E,,MAIN ST,ALDER,1111", "range"),
        ("102,198,E,,SHORE DR,BIRCH,3222", "range"),  # it has odd numbers only
        ("100,many,E,,MAIN ST,ALDER,1111", "range"),
        ("100,198,E,,MAIN ST,ALDER,2222", "esn"),
    ],
)
def test_msag_range(tmp_path, layers, row, reason):
    outcome = miss(tmp_path, layers, MSAG, row)
    assert (outcome and outcome.reason) == reason


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("450,,MAIN ST,ALDER,1111", None),
        ("452,,MAIN ST,ALDER,1111", None),  # by its range
        ("210,1/2,OAK ST,ALDER,1111", None),
        ("210½,,OAK ST,ALDER,1111", None),
        ("210,A,OAK ST,ALDER,1111", "suffix"),
        ("450,,MIAN ST,ALDER,1111", "street"),
        ("450,,MAIN ST,DOGWOOD,1111", "zone"),
        ("5000,,MAIN ST,ALDER,1111", "range"),
        (",,MAIN ST,ALDER,1111", "range"),
        ("450,,MAIN ST,ALDER,9", "esn"),
    ],
)
def test_ali_address(tmp_path, layers, row, reason):
    outcome = miss(tmp_path, layers, ALI, SUBSCRIBER + row)
    assert (outcome and outcome.reason) == reason


def test_a_grid_prefix_is_part_of_the_number(tmp_path, layers):
    header = "HOUSE_NUMBER,STREET_NAME\n"
    assert miss(tmp_path, layers, header, "N1250,QUARRY RD") is None
    assert miss(tmp_path, layers, header, "1250,QUARRY RD").reason == "range"


def test_a_miss_names_the_nearest_street(tmp_path, layers):
    assert "MAPLE ST" in miss(tmp_path, layers, MSAG, "200,298,E,,MAPEL ST,ALDER,1111").message


def test_data_without_legacy_names_goes_by_its_nena_names(tmp_path):
    county = County()
    for layer in (ROADS, POINTS):
        county.update(layer, {}, LSt_PreDir=None, LSt_Name=None, LSt_Typ=None, LSt_PosDir=None)
    layers = load(load_settings([county.write(tmp_path / "county")]))
    assert miss(tmp_path, layers, MSAG, "100,198,E,N,CENTER AVE,ALDER,1111") is None
    assert miss(tmp_path, layers, MSAG, "100,198,E,E,CENTER AVE,ALDER,1111").reason == "street"


def test_a_table_of_the_other_kind_is_refused_with_the_right_flag(tmp_path):
    path = tmp_path / "ali.csv"
    path.write_text(f"{ALI}{SUBSCRIBER}450,,MAIN ST,ALDER,1111\n")
    with pytest.raises(InputError, match="use --ali"):
        read_legacy_table(path, is_msag=True)


def test_98_percent_passes_and_less_does_not(tmp_path):
    path = tmp_path / "msag.csv"
    good, bad = "100,198,E,,MAIN ST,ALDER,1111\n", "100,198,E,,=NO(),ALDER,1111\n"
    path.write_text(MSAG + good * 49 + bad)
    result = run("sync", "--sample", "--msag", path, "--json", "--out", tmp_path / "out.xlsx")
    document = json.loads(result.stdout)
    assert result.returncode == 0
    assert (document["records"], document["matched"], document["rate"]) == (50, 49, 0.98)
    assert [(each["row"], each["reason"]) for each in document["failures"]] == [(51, "street")]
    street = load_workbook(tmp_path / "out.xlsx").active["C51"]
    assert (street.value, street.data_type) == ("=NO()", "s")

    path.write_text(MSAG + good * 48 + bad)
    result = run("sync", "--sample", "--msag", path)
    assert result.returncode == 1
    assert "48 of 49 MSAG records match: 97.95%" in result.stdout


def test_subscribers_stay_out_of_every_output(tmp_path):
    path, out = tmp_path / "ali.csv", tmp_path / "out.csv"
    path.write_text(f"{ALI}{SUBSCRIBER}450,,MAIN ST,ALDER,1111\n{SUBSCRIBER}1,,NO ST,ALDER,1\n")
    results = [
        run("sync", "--sample", "--ali", path, *more) for more in (["--json"], ["--out", out])
    ]
    written = out.read_text(encoding="utf-8-sig")
    assert [row["matched"] for row in csv.DictReader(written.splitlines())] == ["yes", "no"]
    everything = written + "".join(each.stdout + each.stderr for each in results)
    assert "Subscriber" not in everything
    assert "5550142" not in everything


def test_the_results_never_replace_the_table(tmp_path):
    path = tmp_path / "msag.csv"
    path.write_text(MSAG)
    result = run("sync", "--sample", "--msag", path, "--out", path)
    assert (result.returncode, path.read_text()) == (2, MSAG)
    assert "also an input" in result.stderr
