"""The published schemas, and the published example messages."""

from copy import deepcopy
from functools import cache

from lxml import etree

from tests.support.needs import shared

REQUESTS = {"findService", "getServiceBoundary", "listServices", "listServicesByLocation"}


@cache
def _schema(name):
    document = etree.parse(shared(f"schemas/{name}"))
    return etree.RelaxNG(document) if name.endswith(".rng") else etree.XMLSchema(document)


def assert_valid(body):
    """A LoST document is one line and valid, and so is each shape and address in it."""
    assert b"\n" not in body
    assert b"<!--" not in body
    root = etree.fromstring(body)
    _schema("lost-amended.rng").assertValid(root)
    for address in root.iter("{*}civicAddress"):
        _schema("civicAddr.xsd").assertValid(address)
    for shape in root.iter("{*}Point", "{*}Polygon", "{*}Circle", "{*}Ellipse", "{*}ArcBand"):
        for part in _each_ring_alone(shape):
            _schema("geoshape/GML-pidf-lo-shape.xsd").assertValid(part)
    return root


def _each_ring_alone(shape):
    """The shape schema is older than the holes of RFC 5964."""
    holes = shape.findall("{*}interior")
    if not holes:
        yield shape
        return
    assert list(shape) == [shape.find("{*}exterior"), *holes]
    for ring in shape:
        part = etree.Element(shape.tag, shape.attrib)
        etree.SubElement(part, shape[0].tag).extend(map(deepcopy, ring))
        yield part


def message(name):
    """The XML of one example, without the HTTP head of a captured request."""
    body = shared(f"messages/{name}").read_bytes()
    return body[body.index(b"<?xml") :] if name.endswith(".http") else body


def example_requests():
    """Every example of a LoST request, by name."""
    folder = shared("messages")
    names = [
        path.relative_to(folder).as_posix()
        for path in sorted(folder.rglob("*"))
        if path.suffix == ".http" or any(part in REQUESTS for part in _words(path.stem))
    ]
    return {name: message(name) for name in names}


def _words(stem):
    return stem.replace("-", "_").split("_")
