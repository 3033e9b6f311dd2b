"""Pieces of the sentences in findings."""

from collections.abc import Iterable

from lost_server.gis.delivery import Delivery

SIDE_NAMES = {"L": "left", "R": "right"}
_LONGEST_QUOTE = 80


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 4, joiner: str = "and") -> str:
    """A, B and C, without repeats."""
    texts = list(dict.fromkeys(map(str, items)))
    if len(texts) > most:
        texts = [*texts[: most - 1], f"{len(texts) - most + 1:,} more"]
    return f" {joiner} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def quoted(value: object) -> str:
    text = str(value)
    return f'"{text[:_LONGEST_QUOTE]}{"..." if len(text) > _LONGEST_QUOTE else ""}"'


def checked_text(delivery: Delivery) -> str:
    used = [table for table in delivery.tables if table.kind]
    standards = dict.fromkeys(table.profile.title for table in used if table.profile)
    against = f" against {' and '.join(standards)}" if standards else ", in no known data model"
    return f"Checked {len(used)} {'layer' if len(used) == 1 else 'layers'}{against}."


def amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
