"""Coverage-guided fuzzing of our own parsers. It needs `pip install atheris`.

    python -m benchmarks.fuzz request|reply|address [-max_total_time=300] [libFuzzer options]

It stops at the first input that raises anything but a LoST error, takes over two seconds, or is
not understood the same way when written again, and saves that input in the current folder.
"""

import random
import re
import sys
import tempfile
from pathlib import Path

import atheris
import pytest

with atheris.instrument_imports(include=["lost_server"]):
    from lost_server.address.display import address_text
    from lost_server.address.line import parse_line, readings
    from lost_server.address.number import split_number
    from lost_server.address.street import split_street, street_words
    from lost_server.model.answers import Failure, Found, Mapping, Redirect, Validation
    from lost_server.model.civic import CivicAddress
    from lost_server.model.errors import LostError
    from lost_server.model.queries import CallIds, FindService, GetServiceBoundary, ListServices
    from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point, Polygon
    from lost_server.wire.relay import forward_request, relay_response
    from lost_server.wire.requests import read_query, write_query
    from lost_server.wire.responses import read_answer, write_answer
    from lost_server.wire.templates import read_by_template

ADDRESS = CivicAddress({"country": "US", "RD": "Main", "HNO": "12", "STP": "Rue", "{urn:x}y": "z"})
LOCATIONS = (
    ADDRESS,
    Point(43.5, -89.5),
    Circle(1, 2, 3),
    Ellipse(1, 2, 3, 4, 5),
    ArcBand(1, 2, 3, 4, 5, 6),
    Polygon(((1, 2), (1, 3), (2, 3), (1, 2))),
)
# libxml2 gives no coverage to steer by, so the fuzzer is handed the words that the readers know.
WORDS = re.findall(
    r"[^|\n]+",
    """listServicesByLocation|Prism|base|Sphere|Ellipsoid|interior|posList|coordinates|presence
device|tuple|geopriv|location-info|srsDimension|urn:ogc:def:crs:EPSG::4979|EPSG::9101|NaN|1e999
43:04:29N 89:23:03W|1,2 1,3 2,3|1 2 9 1 3 9 2 3 9 1 2 9|geodetic-3d|civic|asOf|value|similar
warnings|NO-CACHE|serviceList|<!DOCTYPE a>|&#x2028;|<![CDATA[<]]>|xml:lang|UTF-16""",
)


def request(data: bytes) -> None:
    try:
        query = read_query(data)
    except LostError as error:
        failure = Failure(error.name, error.message, "a.example", error.unsupported_profiles)
        read_answer(write_answer(failure))
        with pytest.raises(LostError):
            read_by_template(data)
        return
    assert repr(read_by_template(data)) == repr(query)
    again = read_query(write_query(query))
    assert type(again) is type(query)
    if isinstance(query, FindService) and isinstance(again, FindService):
        assert again.service == query.service
        assert isinstance(query.location, CivicAddress) or again.location == query.location
        assert read_query(forward_request(data, ("a.example",))).location == query.location


def reply(data: bytes) -> None:
    try:
        answer, document = relay_response(data, FindService(Point(0, 0)))
    except LostError:
        return
    assert b"\n" not in document
    assert type(read_answer(document)) is type(answer)


def address(data: bytes) -> None:
    text = data.decode(errors="ignore")
    for reading in (*readings(text), parse_line(text)):
        address_text(reading)
    split_number(text)
    split_street(text)
    street_words(text)


def seeds(target: str) -> list[bytes]:
    if target == "address":
        return [
            b"City Hall, 12 1/2 N Main St Apt 4, Alder, Sample County, WI 54998-1234, USA",
            b"W100N2000 County Highway K 2nd Floor Alder Wisconsin",
            b"Mile marker 14.5 I-90 Eastbound",
        ]
    if target == "reply":
        mapping = Mapping("a:b", ("tel:1", "sip:a@b"), "A", "911", "a.example", "1", 0, ADDRESS)
        verdict = Validation(("RD",), ("STP",), (), ADDRESS, (ADDRESS,), 2, 0)
        found = Found((mapping,), 0, ("a.example",), "1", (), verdict, 0)
        answers = (found, Failure("loop", "a", "a.example"), Redirect("a.example", "b.example"))
        return list(map(write_answer, answers))
    full = FindService(ADDRESS, "a:b", "1", *[True] * 5, 0, ("a.example",), CallIds("a", "b"))
    queries = (*map(FindService, LOCATIONS), full, ListServices("a:b"), GetServiceBoundary("1"))
    return list(map(write_query, queries))


def mutate_xml(data: bytes, max_size: int, seed: int) -> bytes:
    """Most changes to bytes only break the XML, so also change names, values and elements."""
    rng = random.Random(seed)
    kind = rng.randrange(4)
    patterns = (rb'(?<=>)[^<]+|(?<==")[^"]*', rb"(?<=[:<])\w+", rb"<([\w:]+)[^<>]*>.*?</\1>")
    if kind == 3 or not (found := list(re.finditer(patterns[kind], data[rng.randrange(99) :]))):
        return bytes(atheris.Mutate(data, max_size))
    old, word = rng.choice(found)[0], rng.choice(WORDS).encode()
    if kind == 0:
        new = rng.choice([word, atheris.Mutate(old or b"1", 100)])
    else:
        new = word if kind == 1 else rng.choice([b"", old * 2, b"<%b>%b</%b>" % (word, old, word)])
    return data.replace(old, new, -1 if kind == 1 else 1)[:max_size]


def main() -> None:
    targets = {"request": request, "reply": reply, "address": address}
    if len(sys.argv) < 2 or (name := sys.argv[1]) not in targets:
        sys.exit(__doc__)
    corpus = Path(tempfile.gettempdir(), f"lost-server-fuzz-{name}")  # later runs build on it
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(seeds(name)):
        (corpus / f"seed-{number}").write_bytes(seed)
    size = 300 if name == "address" else 4000
    options = ["-max_total_time=300", "-timeout=2", f"-max_len={size}", "-print_final_stats=1"]
    mutator = {} if name == "address" else {"custom_mutator": mutate_xml}
    atheris.Setup([sys.argv[0], str(corpus), *options, *sys.argv[2:]], targets[name], **mutator)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
