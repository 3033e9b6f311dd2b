"""Whatever arrives, the readers raise only LoST errors, and what we write is well-formed."""

from contextlib import suppress
from copy import deepcopy

from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from lost_server.model.answers import Failure, Found, Mapping, Validation
from lost_server.model.civic import ELEMENT, CivicAddress
from lost_server.model.errors import LostError, Problem
from lost_server.model.queries import CallIds, FindService, ListServicesByLocation
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point, Polygon
from lost_server.wire.relay import forward_request, relay_response
from lost_server.wire.requests import read_query, write_query
from lost_server.wire.responses import read_answer, write_answer

WORDS = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8)
NAMES = st.lists(st.sampled_from(["a.example", "B.example.org"]), max_size=2).map(tuple)
LATITUDES, LONGITUDES = st.floats(-90, 90), st.floats(-180, 180)
METRES, DEGREES = st.floats(0, 500_000), st.floats(0, 360)
RINGS = st.lists(st.tuples(LATITUDES, LONGITUDES), min_size=3, max_size=5, unique=True).map(
    lambda corners: (*corners, corners[0])
)
LOCATIONS = st.one_of(
    st.builds(Point, LATITUDES, LONGITUDES),
    st.builds(Circle, LATITUDES, LONGITUDES, METRES),
    st.builds(Ellipse, LATITUDES, LONGITUDES, METRES, METRES, DEGREES),
    st.builds(ArcBand, LATITUDES, LONGITUDES, st.just(0.0), METRES, DEGREES, DEGREES),
    st.builds(Polygon, RINGS, st.lists(RINGS, max_size=1).map(tuple)),
    st.builds(CivicAddress, st.dictionaries(st.sampled_from(list(ELEMENT)), WORDS, max_size=6)),
)
COMMON = {
    "location": LOCATIONS,
    "service": st.just("urn:service:sos.fire"),
    "location_id": WORDS,
    "recursive": st.booleans(),
    "as_of": st.none() | st.integers(0, 4_000_000_000),
    "path": NAMES,
    "call_ids": st.none() | st.builds(CallIds, WORDS, WORDS),
}
FLAGS = dict.fromkeys(["validate", "boundary_by_value", "want_complete", "want_similar"])
QUERIES = st.builds(FindService, **COMMON, **dict.fromkeys(FLAGS, st.booleans())) | st.builds(
    ListServicesByLocation, **COMMON
)

ODD_TEXT = st.text(st.characters(exclude_categories=["C"]), max_size=12) | st.sampled_from(
    [
        *("", " ", "NaN", "-INF", "1e999", "1 2 3 4", "1,2", "١٢ ٣", "9" * 5000, "²"),
        *("99:99:99N 1:1:1W", "0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59.9999999Z"),
    ]
)
TAGS = st.sampled_from(
    [
        *("Point", "Polygon", "Prism", "base", "exterior", "pos", "posList", "coordinates"),
        *("radius", "location", "presence", "civicAddress", "service", "path", "via", "asOf"),
        *("mapping", "warnings", "uri", "errors", "redirect"),
    ]
)
ATTRIBUTES = st.sampled_from(
    ["id", "profile", "srsName", "srsDimension", "uom", "recursive", "source", "expires"]
)


@st.composite
def damaged(draw, documents):
    """A good document after a few edits to its tree, or to its bytes."""
    body = draw(documents)
    root = etree.fromstring(body)
    for _ in range(draw(st.integers(0, 4))):
        nodes = list(root.iter())
        node, other = (nodes[draw(st.integers(0, len(nodes) - 1))] for _ in range(2))
        edit = draw(st.sampled_from(["text", "attribute", "rename", "copy", "empty"]))
        if edit == "text":
            node.text = draw(ODD_TEXT)
        elif edit == "attribute":
            node.set(draw(ATTRIBUTES), draw(ODD_TEXT))
        elif edit == "rename":
            node.tag = "".join(other.tag.rpartition("}")[:2]) + draw(TAGS)
        elif edit == "copy":
            node.append(deepcopy(other))
        else:
            node.clear()
    body = etree.tostring(root, encoding=draw(st.sampled_from(["utf-8", "utf-8", "utf-16"])))
    if draw(st.integers(0, 4)) == 4:
        at = draw(st.integers(0, len(body)))
        body = body[:at] + draw(st.binary(max_size=4)) + body[at + draw(st.integers(0, 9)) :]
    return body


@given(QUERIES)
def test_a_query_is_read_as_it_was_written(query):
    assert read_query(write_query(query)) == query


@settings(max_examples=600)
@given(damaged(QUERIES.map(write_query)) | st.binary())
def test_any_request_gives_a_query_or_a_lost_error(body):
    try:
        query = read_query(body)
    except LostError as error:
        failure = Failure(error.name, error.message, "a.example", error.unsupported_profiles)
        assert read_answer(write_answer(failure)).name in set(Problem)
    else:
        if isinstance(query, FindService):
            forwarded = read_query(forward_request(body, ("a.example",)))
            assert forwarded == query._replace(path=("a.example",), recursive=True)


ADDRESS = CivicAddress({"RD": "Main"})
FOUND = Found(
    (Mapping("urn:service:sos", ("sip:a@b.example",), "A", "911", "a.example", "1", 0, ADDRESS),),
    86_400,
    ("a.example",),
    "1",
    validation=Validation(("RD",), ("HNO",), (), None, (ADDRESS,), 2, 86_400),
)


@settings(max_examples=300)
@given(damaged(st.just(write_answer(FOUND))))
def test_any_reply_is_relayed_on_one_line_or_is_a_lost_error(body):
    with suppress(LostError):
        answer, document = relay_response(body, FindService(Point(0, 0)))
        assert b"\n" not in document
        assert type(read_answer(document)) is type(answer)


@given(st.text(st.characters()))
def test_any_text_stays_text(text):
    mapping = FOUND.mappings[0]._replace(display_name=text, source_id=text, uris=(text,))
    body = write_answer(FOUND._replace(mappings=(mapping,), location_id=f"a{text}"))
    tags = [node.tag for node in etree.fromstring(write_answer(FOUND)).iter()]
    assert [node.tag for node in etree.fromstring(body).iter()] == tags
    assert len(body.decode().splitlines()) == 1
