"""Figures, how two sides are timed against each other, and how the result is shown."""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple


class Plan(NamedTuple):
    """How much to measure."""

    folder: Path  # keeps the data between runs
    rounds: int
    seconds: int  # of load in each round
    requests: int
    small: int  # addresses
    large: int
    counties: int | None  # None for all


class Figure(NamedTuple):
    measure: str
    detail: str  # both sides, in their own units
    value: float | None = None
    unit: str = "×"
    least: float | None = None
    most: float | None = None

    @property
    def margin(self) -> float | None:
        """Above 1 if the goal is met."""
        if self.value is None or not (self.least or self.most):
            return None
        return self.value / self.least if self.least else (self.most or 0) / self.value

    def shown(self, number: float | None) -> str:
        if number is None:
            return ""
        if self.unit == "%":
            return f"{number:.0%}"
        return f"{number:.3g}×" if self.unit == "×" else f"{number:.3g} {self.unit}"

    def row(self) -> str:
        goal = f"≥ {self.shown(self.least)}" if self.least else ""
        goal = f"≤ {self.shown(self.most)}" if self.most else goal
        missed = ", missed" if self.margin is not None and self.margin < 1 else ""
        return f"| {self.measure} | {self.shown(self.value)} | {goal}{missed} | {self.detail} |"


HEADING = "| Measure | Result | Goal | Detail |\n| --- | --- | --- | --- |"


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


def write_chart(figures: Sequence[Figure], path: Path) -> None:
    """A bar for each goal, on a logarithmic scale of how far it is beaten."""
    bars = [(figure, figure.margin) for figure in figures if figure.margin]
    goal, doubling, height = 530, 70, 24 * len(bars) + 56
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 860 {height}" width="860" '
        f'font-family="sans-serif" font-size="13"><rect width="860" height="{height}" fill="#fff"/>'
    ]
    for power, label in enumerate(("the goal", "2× better", "4×", "8×")):
        x = goal + power * doubling
        parts.append(
            f'<path d="M{x} 28V{height - 12}" stroke="{"#ddd" if power else "#333"}"/>'
            f'<text x="{x}" y="20" text-anchor="middle" fill="#555">{label}</text>'
        )
    for row, (figure, margin) in enumerate(bars):
        y, width = 38 + 24 * row, max(min(math.log2(margin), 3.6), -1) * doubling
        parts.append(
            f'<text x="{goal - doubling - 4}" y="{y + 12}" text-anchor="end">'
            f"{escape(figure.measure)}</text>"
            f'<rect x="{goal + min(width, 0):.0f}" y="{y}" width="{abs(width):.0f}" height="16" '
            f'fill="{"#2b6cb0" if margin >= 1 else "#c53030"}"/>'
            f'<text x="{goal + max(width, 0) + 6:.0f}" y="{y + 12}">'
            f"{figure.shown(figure.value)}</text>"
        )
    path.write_text("\n".join([*parts, "</svg>\n"]), encoding="utf-8")
