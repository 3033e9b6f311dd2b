from datetime import UTC, datetime

import pytest

from lost_server.cli.options import time_option
from lost_server.files.date_text import DateReader
from lost_server.model.errors import InputError
from lost_server.replay.fixtures import Fixtures
from tests.gis import town


def utc(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


FORMS = {
    "2040-06-01": utc(2040, 6, 1),
    "6/1/2040": utc(2040, 6, 1),
    "6/1/40 2:05 PM": utc(2040, 6, 1, 14, 5),
    "01.06.2040": utc(2040, 6, 1),
    "1-Jun-40": utc(2040, 6, 1),
    "June 1, 2040": utc(2040, 6, 1),
    "51288": utc(2040, 6, 1),  # 140 years and 152 days, with 35 leap days, after 1899-12-31
    "20400601T0630Z": utc(2040, 6, 1, 6, 30),
    "2040-06-01T06": utc(2040, 6, 1, 6),
    "2040-W01-1": utc(2040, 1, 2),
    "2040-06-01T00:00-06:00": utc(2040, 6, 1, 6),
}


def test_a_layer_a_fixture_and_an_option_read_alike(tmp_path):
    layers, _ = town.load_one(tmp_path, town.points(*({"Expire": text} for text in FORMS)))
    assert dict(zip(FORMS, layers.addresses.Expire, strict=True)) == FORMS
    path = tmp_path / "calls.csv"
    path.write_text("lat,lon,as_of\n" + "".join(f'1,2,"{text}"\n' for text in FORMS))
    fixtures = Fixtures()
    fixtures.add([path])
    assert [case.question.as_of for case in fixtures.cases] == list(FORMS.values())
    assert any("6/1/2040 were read with the month first" in note for note in fixtures.notes)
    assert {text: time_option(text) for text in FORMS} == FORMS


@pytest.mark.parametrize(
    ("texts", "day", "note"),
    [
        (["6/1/2040"], (6, 1), "with the month first, as June 1, 2040"),
        (["6.1.2040"], (1, 6), "with the day first, as January 6, 2040"),
        (["6/1/2040", "25/1/2040"], (1, 6), "put the day first"),
        (["6.1.2040", "12.25.2040"], (6, 1), "put the month first"),
        (["6/1/2040", "25/1/2040", "12/25/2040"], (6, 1), "with the month first"),
        (["6/1/2040", "12/25/2040"], (6, 1), ""),
        (["6/6/2040"], (6, 6), ""),
        (["June 1, 2040"], (6, 1), ""),
    ],
)
def test_an_order_that_is_assumed_is_told(texts, day, note):
    reader = DateReader(texts)
    assert reader.seconds(texts[0], "Expire") == utc(2040, *day)
    assert [note in each for each in reader.notes] == ([True] if note else [])


def test_a_record_that_a_short_year_retires_is_remarked_on(tmp_path):
    rows = ({"Expire": "6/17/40"}, {"Expire": "12/31/99"})
    layers, summary = town.load_one(tmp_path, town.points(*rows))
    assert list(layers.addresses.Expire) == [utc(2040, 6, 17), utc(1999, 12, 31)]
    assert any("12/31/99" in note and "December 31, 1999" in note for note in summary.notes)


def test_an_option_says_how_it_was_read(capsys):
    time_option("6/1/2040")
    assert "June 1, 2040" in capsys.readouterr().err


@pytest.mark.parametrize("text", ["", "soon", "2040", "2/30/2040", "9999-12-31T23:00-06:00"])
def test_an_option_that_is_no_time(text):
    with pytest.raises(InputError, match=r"--to .* is not a time\. Write it as 2040-01-01"):
        time_option(text, "--to")
