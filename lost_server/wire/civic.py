"""The civicAddress element (RFC 5139, RFC 6848), and civic element names as QNames."""

from collections.abc import Iterable
from functools import lru_cache

from lost_server.model.civic import ELEMENT, ELEMENTS, NAMESPACES, CivicAddress, Part
from lost_server.model.limits import MAX_CIVIC_CHARACTERS
from lost_server.wire.document import (
    LOST,
    XML,
    Node,
    escape,
    invalid_location,
    location_text,
    quoted,
    split_name,
)

_MAX_ELEMENTS = 200
_OLD_NAMESPACE = "urn:ietf:params:xml:ns:pidf:geopriv10:civicLoc"

# Clients mix up the civic namespaces, or leave elements in the request's own.
_NAMES = {
    f"{{{namespace}}}{element.name}": element.name
    for element in ELEMENTS
    for namespace in (*NAMESPACES.values(), _OLD_NAMESPACE, LOST)
} | {element.name: element.name for element in ELEMENTS}
_QNAMES = {element.name: f"{element.prefix}:{element.name}" for element in ELEMENTS}


def read_address(node: Node) -> CivicAddress:
    if len(node) > _MAX_ELEMENTS:
        raise invalid_location(f"civicAddress has more than {_MAX_ELEMENTS} elements.")
    values: dict[str, str] = {}
    for child in node[:]:  # type: ignore[index]  # lxml slices faster than it iterates
        name, value = _NAMES.get(child.tag) or _foreign_name(child.tag), child.text or ""
        if len(child) and name in ELEMENT:  # an extension of unknown meaning may hold anything
            value = location_text(child)
        if not value.isalnum():
            value = " ".join(value.split())
        if name in values:
            value = _repeated(name, values[name], value)
        if len(value) > MAX_CIVIC_CHARACTERS:
            raise invalid_location(
                f"{quoted(split_name(name)[1])} is longer than {MAX_CIVIC_CHARACTERS:,} characters."
            )
        values[name] = value
    return CivicAddress(values)


def _foreign_name(tag: str) -> str:
    if len(tag) > MAX_CIVIC_CHARACTERS:
        raise invalid_location(f"The element name {quoted(tag)} is too long.")
    return tag if tag.startswith("{") else f"{{{NAMESPACES['ca']}}}{tag}"


def _repeated(name: str, first: str, second: str) -> str:
    if first == second or not first or not second:
        return first or second
    if name not in ELEMENT or ELEMENT[name].part is Part.NOTE:  # such as a landmark's name parts
        return f"{first} {second}"
    raise invalid_location(f"civicAddress has {name} twice: {quoted(first)} and {quoted(second)}.")


def write_address(address: CivicAddress) -> str:
    """One element, in the schema's order, that declares its own namespaces."""
    values = address.values
    # Clients can make up elements, and those are not kept.
    layout = _remembered_layout if values.keys() <= ELEMENT.keys() else _layout
    start, tags = layout(*values)
    children = "".join([f"<{tag}>{escape(values[name])}</{tag}>" for name, tag in tags])
    return f"{start}{children}</ca:civicAddress>"


def _layout(*names: str) -> tuple[str, list[tuple[str, str]]]:
    """The start tag of an address with these elements, and in order the QName of each."""
    ordered = sorted(names, key=lambda n: ELEMENT[n].schema_rank if n in ELEMENT else 100)
    declarations, qnames = qualify(ordered)
    return f"<ca:civicAddress{declarations}>", list(qnames.items())


_remembered_layout = lru_cache(256)(_layout)


def qualify(names: Iterable[str]) -> tuple[str, dict[str, str]]:
    """The xmlns attributes that these element names need, and the QName of each."""
    prefixes = {NAMESPACES["ca"]: "ca"}
    qnames = {}
    for name in names:
        if name in ELEMENT:
            prefixes[NAMESPACES[ELEMENT[name].prefix]] = ELEMENT[name].prefix
            qnames[name] = _QNAMES[name]
        else:
            namespace, local = split_name(name)
            namespace = namespace or NAMESPACES["ca"]
            prefix = prefixes.setdefault(namespace, _PREFIXES.get(namespace, f"x{len(prefixes)}"))
            qnames[name] = f"{prefix}:{local}"
    declarations = "".join(f' xmlns:{prefix}="{escape(uri)}"' for uri, prefix in prefixes.items())
    return declarations, qnames


_PREFIXES = {namespace: prefix for prefix, namespace in NAMESPACES.items()} | {XML: "xml"}


def read_names(node: Node | None) -> tuple[str, ...]:
    """The element names in a list of QNames, which RFC 5222's own example leaves unprefixed."""
    if node is None:
        return ()
    names = []
    namespaces = node.nsmap
    for qname in (node.text or "").split():
        prefix, _, local = qname.rpartition(":")
        namespace = namespaces.get(prefix) if prefix else None
        full = f"{{{namespace}}}{local}" if namespace else local
        names.append(_NAMES.get(full, full))
    return tuple(names)
