"""Address numbers: a prefix, an integer and a suffix."""

import re

_NUMBER = re.compile(
    r"""(?P<prefix> [NSEW]\ ?\d{1,4}[\ -]?[NSEW] | \d{1,3}[NSEW] | [A-Z] | [NS][EW] )?? [\ -]?
        (?P<number> \d{1,9} ) (?!\d|/\d)
        (?: (?P<decimal> \.\d+ )
          | [\ -]? (?P<suffix> (?:\d/\d|[½¼¾⅓⅔]) (?:[\ -]?[A-Z])? | (?!ST|ND|RD|TH)[A-Z]{1,2} )
          | (?P<second> -(?:\d+[A-Z]?\d*|[A-Z]\d+) )
        )?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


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
