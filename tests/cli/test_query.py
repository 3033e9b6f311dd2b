"""lost-server query, on the sample county of data/README.md."""

import json

import pytest

from tests.support.command import run
from tests.support.servers import serving

PIDF = """<presence xmlns="urn:ietf:params:xml:ns:pidf"><tuple id="a"><status>
<geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10"><location-info>
<Point xmlns="http://www.opengis.net/gml"><pos>44.05 -90.05</pos></Point>
</location-info></geopriv></status></tuple></presence>"""


def query(*arguments):
    return run("query", "--sample", *arguments)


def test_json_has_the_mapping_and_warnings():
    done = query("--point", "44.048, -90.16", "--service", "urn:service:sos.fire", "--json")
    answer = json.loads(done.stdout)
    assert done.returncode == 0
    assert answer["mappings"][0]["uri"] == "sip:alder@psap.sample.example"
    assert (answer["warnings"], answer["error"]) == (["serviceSubstitution"], None)


def test_a_typed_line_need_not_give_its_county():
    lines = query("--address", "451 main st, alder").stdout.splitlines()
    assert lines[1:] == ["For 451 Main Street, Alder, WI 54998"]
    answer = json.loads(query("--address", "451 Mian St, Alder", "--json").stdout)
    assert (answer["invalid"], answer["warnings"]) == (["RD"], ["defaultMappingReturned"])


def test_words_that_are_not_used_are_named():
    assert 'Not used: "side door"' in query("--address", "451 Main St, side door, Alder").stdout


def test_no_route_is_status_1():
    done = query("--point", "10,10", "--json")
    assert (done.returncode, json.loads(done.stdout)["error"]) == (1, "notFound")


def test_explain_names_the_record_and_the_rule():
    text = query("--address", "151 Town Line Rd", "--explain").stdout
    assert "sip:county@psap.sample.example" in text
    assert "the street is an alias" in text
    assert "Did you mean 151 Division Road" in text
    assert "The nearest address is 450 Main" in query(
        "--point", "44.0497,-90.1625", "--explain"
    ).stdout.replace("Sample County Courthouse, ", "")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_may_be_a_pidf_lo(tmp_path, encoding):
    (tmp_path / "call.xml").write_text(PIDF, encoding=encoding)
    done = query("--file", tmp_path / "call.xml", "--xml")
    assert "<uri>sip:birch@psap.sample.example</uri>" in done.stdout


def test_a_url_answers_as_the_data_does():
    with serving("--sample") as url:
        for location in (
            ["--point", "44.052,-90.125"],
            ["--address", "150 Orchard Lane, Alder, WI"],
        ):
            done = run("query", "--url", url, *location, "--as-of", "2040-01-01")
            assert (done.returncode, done.stdout.split()[2]) == (0, "sip:alder@psap.sample.example")
            assert "not valid" not in done.stdout
        done = run("query", "--url", url, "--address", "151 Oka St, Birch, WI")
        assert "The address is not valid. " in done.stdout
        assert "country" not in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give one location"),
        (["--point", "44,05,-90,1"], "is not a position"),
        (["--point", "-90.16,44.048"], "Latitude comes first"),
        (["--address", "1 Oak St", "--radius", "5"], "--radius needs --point"),
        (["--point", "44,-90", "--service", "fire"], "is not a URN"),
        (["--point", "44,-90", "--as-of", "soon"], "is not a time"),
        (["--file", "absent.xml"], "absent.xml"),
    ],
)
def test_a_mistake_gets_one_plain_message(arguments, message):
    done = query(*arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr
