"""LoST-Sync messages and coverage regions: read back as written, and never a crash."""

import math
import re
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lost_server.model.errors import LostError
from lost_server.model.shapes import Polygon
from lost_server.wire.coverage import Period, read_coverage, write_coverage
from lost_server.wire.sync import (
    SYNC,
    Fingerprint,
    GetMappings,
    read_reply,
    read_request,
    write_errors,
    write_get,
    write_mapping,
    write_message,
)
from tests.server.sync.peers import address, assert_valid, mapping, polygon

WORDS = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8)
TIMES = st.integers(0, 10**10).map(float)
FINGERPRINTS = st.builds(Fingerprint, st.sampled_from(["a.example", "b-c.d.org"]), WORDS, TIMES)
RINGS = st.lists(
    st.tuples(st.floats(-90, 90), st.floats(-180, 0)), min_size=3, max_size=4, unique=True
).map(lambda corners: (*corners, corners[0]))
POLYGONS = st.builds(Polygon, RINGS, st.lists(RINGS, max_size=1).map(tuple))
AREAS = st.dictionaries(st.sampled_from(["country", "A1", "A2", "A3"]), WORDS, min_size=1)
ODD = [
    "",
    "NaN",
    "1e999",
    "0001-01-01T00:00:00+23:59",
    "9" * 400,
    "&#0;",
    "<a/>",
    "1,2",
    "٣",
    "Prism",
]

ONE = Fingerprint("a.example", "1", 0)
TRIANGLE = Polygon(((1, 2), (1, 3), (2, 3), (1, 2)))
REGION = [Period(-math.inf, 5, (TRIANGLE,)), Period(5, math.inf, (), ({"A1": "WI"},))]
GOOD = [
    write_get([ONE]),
    write_message("pushMappings", [write_mapping(ONE, write_coverage(REGION)), write_mapping(ONE)]),
    write_message("getMappingsResponse", [mapping(polygon(0, 0, 1, 1)).encode()]),
    write_errors("a.example", [LostError("forbidden", "No.")], [ONE]),
]


@st.composite
def regions(draw):
    times = [-math.inf, *sorted(draw(st.sets(TIMES, max_size=2))), math.inf]
    return [
        Period(start, end, (draw(POLYGONS),), tuple(draw(st.lists(AREAS, max_size=2))))
        for start, end in pairwise(times)
    ]


@st.composite
def damaged(draw):
    """A good message with a few of its values, names or elements changed."""
    text = draw(st.sampled_from(GOOD)).decode()
    for _ in range(draw(st.integers(1, 2))):
        kinds = [
            r'(?<=>)[^<]+|(?<==")[^"]*',
            r"(?<=[:< ])\w+",
            r"<([\w:]+)[^<>]*>[^<]*</\1>|<[^<]*/>",
        ]
        if parts := list(re.finditer(draw(st.sampled_from(kinds)), text)):
            part = draw(st.sampled_from(parts))
            new = draw(st.sampled_from([*ODD, part[0] * 2]))
            text = text[: part.start()] + new + text[part.end() :]
    return text.encode()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(FINGERPRINTS, regions())
def test_a_message_is_valid_and_reads_as_it_was_written(fingerprint, periods):
    pull = write_get([fingerprint])
    push = write_message("pushMappings", [write_mapping(fingerprint, write_coverage(periods))])
    assert_valid(pull)
    assert_valid(push)
    assert read_request(pull) == GetMappings((fingerprint,))
    (sent,) = read_request(push).mappings
    assert (sent.fingerprint, read_coverage(sent.document)) == (fingerprint, periods)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(damaged())
def test_a_damaged_message_is_read_or_gets_a_valid_error(body):
    def read_push():
        return getattr(read_request(body), "mappings", ())

    for read in (read_push, lambda: read_reply(body, "getMappingsResponse")):
        try:
            for sent in read():
                read_coverage(sent.document)
        except LostError as error:
            assert error.name == "badRequest" or read is not read_push
            assert_valid(write_errors("a.example", [error]))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("", "empty"),
        ("<!DOCTYPE a><a/>", "DTD"),
        ("<findService/>", "'findService' is not a LoST-Sync request"),
        (f'<pushMappings xmlns="{SYNC}"/>', "holds no mapping"),
        (f'<pushMappings xmlns="{SYNC}"><mapping/></pushMappings>', "not in the namespace"),
        (GOOD[0].decode().replace("sourceId", "id"), "no sourceId"),
        (GOOD[0].decode().replace("1970-", "x"), "lastUpdated 'x"),
        (GOOD[1].decode().replace("a.example", "http://a/"), "not a server's name"),
    ],
)
def test_a_bad_request_is_told_the_cause(body, cause):
    with pytest.raises(LostError, match=cause):
        read_request(body.encode())


def test_the_forms_of_other_software_are_read():
    parts = re.sub(r"</?serviceBoundary[^>]*>", "", polygon(0, 0, 1, 1)) * 2
    boundary = f"<serviceBoundary><MultiPolygon>{parts}</MultiPolygon></serviceBoundary>"
    body = write_message("pushMappingsRequest", [mapping(boundary + address(A1="WI")).encode()])
    (period,) = read_coverage(read_request(body).mappings[0].document)
    assert (len(period.polygons), period.areas) == (2, ({"A1": "WI"},))


def test_coverage_of_another_service_is_not_taken_for_that_of_calls():
    with pytest.raises(LostError, match="Only coverage of urn:service:sos"):
        read_coverage(mapping(address(A1="WI")).replace(":sos", ":sos.fire").encode())


def test_an_error_in_reply_is_passed_on_but_a_deletion_of_nothing_is_none():
    assert read_reply(write_errors("a.example", [], [ONE]), "pushMappingsResponse") == ()
    with pytest.raises(LostError, match=r"It answered forbidden\. No\."):
        read_reply(GOOD[3], "pushMappingsResponse")
