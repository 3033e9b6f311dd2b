"""Pieces of the sentences in findings."""

from collections.abc import Iterable

from lost_server.model.times import format_time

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


def day(seconds: float) -> str:
    return format_time(seconds).removesuffix("T00:00:00Z")


def amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
