"""Address numbers: a prefix, an integer and a suffix."""

import re
from typing import NamedTuple

from lost_server.address.unit import split_unit

_NUMBER = re.compile(
    r"""(?P<prefix> [NSEW]\ ?\d{1,4}[\ -]?[NSEW] | \d{1,3}[NSEW] | [A-Z] | [NS][EW] )?? [\ -]?
        (?P<number> \d{1,9} ) (?!\d|/\d)
        (?: (?P<decimal> \.\d+ )
          | [\ -]? (?P<suffix> (?:\d/\d|[½¼¾⅓⅔]) (?:[\ -]?[A-Z])? | (?!ST|ND|RD|TH)[A-Z]{1,2} )
          | (?P<second> -(?:\d+[A-Z]?\d*|[A-Z]\d+) )
        )?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_CARDINALS = ("N", "S", "E", "W")
_HYPHENATED = re.compile(r"(\d{1,6}) ?[-\u2013] ?(\d{1,6})(\D.*)?", re.ASCII)
_UNIT_IN_FRONT = re.compile(r"(.*?\w)[ ,/-]+(\d{1,9}[A-Z]?)", re.ASCII | re.IGNORECASE)


class Number(NamedTuple):
    """One way to read an address number."""

    prefix: str
    number: int
    suffix: str = ""
    unit: str = ""  # that stood in front of it
    directional: str = ""  # that belongs to the street, as in 195N 500W
    is_squeezed: bool = False  # leading zeros or a hyphen were dropped


def possible_numbers(prefix: str, text: str, suffix: str) -> list[Number]:
    """Every way to read HNP, HNO and HNS. Only the data can tell which is meant."""
    if suffix.startswith("-"):
        text, suffix = text + suffix, ""
    found = []
    if parts := split_number(text):
        found.append(own := Number(prefix or parts[0], parts[1], suffix or parts[2]))
        if text.startswith("0") and own.number and not own.prefix:  # Portland's 0123 is not 123
            found = [own._replace(is_squeezed=True), own._replace(prefix="0")]
        if own.prefix.upper() in _CARDINALS:
            found.append(own._replace(prefix="", directional=own.prefix))
        elif own.suffix.upper() in _CARDINALS:
            found.append(own._replace(suffix="", directional=own.suffix))
    if not prefix and (match := _HYPHENATED.fullmatch(text)):
        first, second, rest = match[1], match[2], suffix or (match[3] or "").strip(" -")
        zeros = second.removesuffix(str(int(second)))
        # Queens' 194-03 is stored with the prefix 194-0 or 194-, or as 19403.
        found += [Number(f"{first}-{each}", int(second), rest) for each in {zeros: 0, "": 0}]
        found.append(Number("", int(first + second), rest, is_squeezed=True))
    if match := _UNIT_IN_FRONT.fullmatch(text):
        is_unit = any(map(str.isdigit, match[1])) or len(split_unit(match[1])[1]) == 1
        if is_unit and (last := split_number(match[2])):
            found.append(Number(prefix, last[1], suffix or last[2], match[1]))
    return found


def split_number(text: str) -> tuple[str, int, str] | None:
    """Prefix, number and suffix: W100N2000 is (W100N, 2000, ""), and 14.5 is ("", 14, .5)."""
    text = " ".join(text.replace("\u2044", "/").split())
    match = None if text.startswith("-") else _NUMBER.fullmatch(text)
    if not match:
        return None
    prefix = (match["prefix"] or "").replace(" ", "").replace("-", "")
    decimal = (match["decimal"] or "").rstrip("0").rstrip(".")
    return prefix, int(match["number"]), decimal or match["suffix"] or match["second"] or ""


def number_text(prefix: str, number: str, suffix: str) -> str:
    """The three parts as people write them: N1200, 12A, 12 1/2, 12-1."""
    if number and suffix[:1].isdecimal() and "/" not in suffix:
        return f"{prefix}{number}-{suffix}"
    apart = number and suffix and (suffix[0].isdecimal() or (suffix.isalpha() and len(suffix) > 2))
    return f"{prefix}{number}{' ' if apart else ''}{suffix}"


def ungrouped(cell: str) -> str:
    """1200 for the 1,200 or 1.200 that a spreadsheet makes of it. Other text is unchanged."""
    if cell.isdecimal():
        return str(int(cell)) if len(cell) < 10 and not cell.isascii() else cell
    return re.sub(r"\D", "", cell) if re.fullmatch(r"[1-9]\d{0,2}([,.' ]\d{3})+", cell) else cell
