"""The benchmarks run, and their answers agree with brute force. No time is judged."""

import subprocess
import sys

import pytest

from tests.support.needs import ROOT, missing, program


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("lookups geodetic", 6),
        ("postgis", 1),
        ("civic imperfect queries building starting", 20),
    ],
)
def test_each_benchmark_gives_its_rows(tmp_path, names, rows):
    if sys.platform != "linux":
        missing("needs Linux")
    program("wrk", "wrk")
    program("pgbench", "postgresql-postgis")
    command = [sys.executable, "-m", "benchmarks", "--tiny", "--folder", tmp_path, *names.split()]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    tables = len(names.split())
    assert done.stdout.count("|\n") == 2 * tables + rows
