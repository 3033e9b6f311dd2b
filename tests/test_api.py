"""The public Python API, on the sample county of data/README.md."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

import lost_server
from lost_server import Circle, InputError, LostError, Point

ALDER, BIRCH, COUNTY = (f"sip:{name}@psap.sample.example" for name in ("alder", "birch", "county"))


@pytest.fixture(scope="module")
def county():
    with lost_server.open_data(sample=True) as dataset:
        yield dataset


def test_every_public_name_exists():
    assert all(getattr(lost_server, name) for name in lost_server.__all__)


def test_route(county):
    assert county.route(Point(44.048, -90.16)).uri == ALDER
    assert county.route(Circle(44.05, -90.099, 500)).uri == BIRCH
    assert county.route("450 Main St, Birch").uri == BIRCH
    assert county.route({"A3": "Cedar", "RD": "Mill", "HNO": 110}).uri == COUNTY
    assert list(county.route("450 Main St").warnings) == ["defaultMappingReturned"]
    fire = county.route(Point(44.01, -90.1), "urn:emergency:service:responder.fire").mappings[0]
    assert (fire.uri, fire.service_number) == ("sip:south@fire.sample.example", "911")


def test_as_of(county):
    orchard = Point(44.052, -90.125)
    assert county.route(orchard, as_of=datetime(2039, 12, 31, tzinfo=UTC)).uri == COUNTY
    assert county.route(orchard, as_of=datetime(2040, 1, 1, tzinfo=UTC)).uri == ALDER


def test_validate(county):
    found = county.validate("210 oak st")
    assert found.is_valid
    assert (found.address["STS"], found.address["A3"]) == ("Street", "Alder")
    wrong = county.validate(found.address | {"RD": "Oka"})
    assert not wrong
    assert (wrong.invalid, wrong.address, wrong.similar[0]["RD"]) == (("RD",), None, "Oak")


def test_mistakes_are_named(county, tmp_path):
    with pytest.raises(LostError) as raised:
        county.route(Point(10, 10))
    assert raised.value.name == "notFound"
    with pytest.raises(TypeError, match="Point"):
        county.route((44.048, -90.16))
    with pytest.raises(InputError, match="'street' is not a civic element"):
        county.validate({"street": "Main"})
    with pytest.raises(InputError, match=r"absent\.gpkg"):
        lost_server.open_data(tmp_path / "absent.gpkg")


def test_threads_get_the_answers_of_a_serial_run(county):
    shapes = [Circle(44.03 + n / 5000, -90.135 + n / 9000, 300) for n in range(200)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(county.route, shapes)) == [county.route(each) for each in shapes]


def test_asking_imports_no_gis_library(county):
    script = (
        "import sys, lost_server; from lost_server.cli import app;"
        "assert 'numpy' not in sys.modules;"
        "lost_server.open_data(sample=True).route('450 Main St, Birch');"
        "assert not {'pandas', 'pyogrio', 'pyarrow'} & sys.modules.keys()"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
