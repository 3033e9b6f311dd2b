"""Figures, and how two sides are timed against each other."""

import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

MET, MISSED = "met", "**missed**"


class Plan(NamedTuple):
    """How much to measure."""

    folder: Path  # keeps the data between runs
    rounds: int
    seconds: int  # of load in each round
    requests: int
    small: int  # addresses
    large: int
    counties: int | None  # None for all

    @property
    def is_tiny(self) -> bool:
        return self.counties is not None


class NoDataError(Exception):
    """A benchmark that raises it is skipped, and its figures stay as they are."""


class Row(NamedTuple):
    """A row of any table."""

    heading: tuple[str, ...]
    cells: tuple[str, ...]

    def cell(self, column: str) -> str:
        return self.cells[self.heading.index(column)]


class Figure(NamedTuple):
    """A row with one result, and perhaps a target."""

    measure: str
    detail: str  # both sides, in their own units
    value: float | None = None
    unit: str = "×"
    least: float | None = None
    most: float | None = None

    @property
    def heading(self) -> tuple[str, ...]:
        return "Measure", "Result", "Target", "Detail"

    @property
    def cells(self) -> tuple[str, ...]:
        if self.value is None:
            return self.measure, "", "", self.detail
        target = ""
        if self.least is not None:
            target = f"{MET if self.value >= self.least else MISSED} (≥ {self._shown(self.least)})"
        elif self.most is not None:
            target = f"{MET if self.value <= self.most else MISSED} (≤ {self._shown(self.most)})"
        return self.measure, self._shown(self.value), target, self.detail

    def _shown(self, number: float) -> str:
        if self.unit == "%":
            return percent(number)
        digits = f"{number:.3g}" if number < 100 else f"{number:,.0f}"
        return f"{digits}×" if self.unit == "×" else f"{digits} {self.unit}"


def percent(share: float, decimals: int = 1) -> str:
    return f"{round(100 * share, decimals):g}%"


def shared_data() -> Path:
    """Real data that is not ours to copy, from the folder beside the checkout."""
    path = Path(__file__).parents[2] / "shared/data"
    if not path.exists():
        raise NoDataError(f"it needs {path}")
    return path


def alternate(rounds: int, *sides: Callable[[], float]) -> list[float]:
    """Each side's median. They take turns, so that a slow spell of the machine hits them all."""
    results = [[side() for side in sides] for _ in range(rounds)]
    return [statistics.median(each) for each in zip(*results, strict=True)]


def microseconds(function: Callable[..., object], calls: Sequence[tuple]) -> Callable[[], float]:
    def measure() -> float:
        start = time.perf_counter()
        for first, second in calls:
            function(first, second)
        return (time.perf_counter() - start) / len(calls) * 1e6

    return measure


def agree(what: str, ours: Sequence[object], brute_force: Sequence[object]) -> None:
    wrong = [(a, b) for a, b in zip(ours, brute_force, strict=True) if a != b]
    if wrong or not ours:
        raise SystemExit(f"{what}: {len(wrong)} answers differ from brute force, as {wrong[:3]}")
