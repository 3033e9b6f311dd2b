"""Figures as Markdown, written between markers such as <!-- civic --> and <!-- /civic -->."""

import os
import platform
import re
import subprocess
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path

from benchmarks.figures import MET, MISSED, Figure, Row

ROOT = Path(__file__).parents[1]
# The README repeats the rows that begin so, in these columns.
_HEADLINES = (
    "Points over HTTP, beside",
    "Validation at",
    "A carrier's form at",
    "Building at 3,000,000, peak",
    "One county of 100,000 replaced, beside",
    "Vermont: a carrier's form",
    "Vermont: the same with a slip",
    "Vermont: not loaded, in",
    "Cambridge: the wrong type",
)
_HEADLINE_COLUMNS = ("Measure", "Result", "Detail", "Address", "Right agency", "Wrong in silence")


def tables(rows: Iterable[Figure | Row]) -> str:
    """A table for each run of rows that have the same heading."""
    return "\n\n".join(
        "\n".join(
            f"| {' | '.join(cells)} |"
            for cells in (heading, ["---"] * len(heading), *(row.cells for row in same))
        )
        for heading, same in groupby(rows, lambda row: row.heading)
    )


def stamp() -> str:
    """When, on what code and on what hardware."""
    about = Path("/proc/cpuinfo").read_text(encoding="utf-8")
    processor = [*re.findall(r"model name\s*: (.+)", about), platform.machine()][0]
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    command = ["git", "log", "-1", "--format=, commit %h", "--", "lost_server"]
    commit = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    return (
        f"*{datetime.now(UTC):%Y-%m-%d}{commit}. {len(os.sched_getaffinity(0))} cores of "
        f"{processor}, {memory:.0f} GiB, Linux, Python {platform.python_version()}.*"
    )


def publish(name: str, section: str, root: Path = ROOT) -> None:
    """Replaces one benchmark's section, and brings the two summaries of the page up to date."""
    text = _replace(root / "docs/performance.md", name, section)
    rows = list(_read_rows(_between("targets").sub("", text)))
    _replace(root / "docs/performance.md", "targets", _targets(rows))
    headlines = [_shortened(row) for row in rows if row.cells[0].startswith(_HEADLINES)]
    _replace(root / "README.md", "headlines", tables(headlines))


def _between(name: str) -> re.Pattern[str]:
    return re.compile(rf"<!-- {name} -->.*?<!-- /{name} -->", re.DOTALL)


def _replace(path: Path, name: str, section: str) -> str:
    marked = f"<!-- {name} -->\n\n{section}\n\n<!-- /{name} -->"
    text, count = _between(name).subn(lambda _: marked, path.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{path} needs one <!-- {name} --> and one <!-- /{name} -->.")
    path.write_text(text, encoding="utf-8")
    return text


def _read_rows(text: str) -> Iterator[Row]:
    for table in re.findall(r"(?m)(?:^\|.*\|\n)+", text):
        heading, _, *rows = (
            tuple(cell.strip() for cell in line[1:-1].split("|")) for line in table.splitlines()
        )
        yield from (Row(heading, cells) for cells in rows)


def _targets(rows: list[Row]) -> str:
    judged = [(row.cells[0], row.cell("Target")) for row in rows if "Target" in row.heading]
    met = sum(target.startswith(MET) for _, target in judged)
    missed = [f"- {name}: {target}" for name, target in judged if target.startswith(MISSED)]
    return "\n".join([f"Rows that meet their target: {met} of {met + len(missed)}.\n", *missed])


def _shortened(row: Row) -> Row:
    heading = tuple(column for column in row.heading if column in _HEADLINE_COLUMNS)
    return Row(heading, tuple(map(row.cell, heading)))
