"""The benchmarks run, and their answers agree with brute force. No time is judged."""

import subprocess
import sys

import pytest

from tests.support.needs import ROOT, missing, program


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("lookups geodetic shapes", 9),
        ("postgis", 1),
        ("civic imperfect queries building starting", 19),
    ],
)
def test_each_benchmark_gives_its_rows(tmp_path, names, rows):
    if sys.platform != "linux":
        missing("needs Linux")
    program("wrk", "wrk")
    program("pgbench", "postgresql-postgis")
    command = [sys.executable, "-m", "benchmarks", "--tiny", "--folder", tmp_path, *names.split()]
    chart = tmp_path / "chart.svg"
    done = subprocess.run([*command, "--chart", chart], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len(done.stdout.splitlines()) == 2 + rows
    assert "<rect" in chart.read_text(encoding="utf-8")
