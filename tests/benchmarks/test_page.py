"""Figures are written into the docs, and a benchmark replaces only its own."""

import re

import pytest

from benchmarks import page
from benchmarks.__main__ import BENCHMARKS
from benchmarks.figures import Figure
from tests.support.needs import ROOT


def marked(*names):
    return "".join(f"Prose on {name}.\n<!-- {name} -->\n<!-- /{name} -->\n" for name in names)


@pytest.fixture
def root(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/performance.md").write_text(marked("targets", "a", "b"), encoding="utf-8")
    (tmp_path / "README.md").write_text(marked("headlines"), encoding="utf-8")
    return tmp_path


def publish(root, name, figure):
    page.publish(name, page.tables([figure]), root)
    return (root / "docs/performance.md").read_text(encoding="utf-8")


def test_a_run_replaces_only_its_own_rows_and_shows_what_is_missed(root):
    publish(root, "a", Figure("Validation at 9", "old", 0.8, "%", least=0.7))
    publish(root, "b", Figure("Memory", "", 4, "GiB", most=4))
    text = publish(root, "a", Figure("Validation at 9", "new", 0.696, "%", least=0.7))
    assert "| Validation at 9 | 69.6% | **missed** (≥ 70%) | new |" in text
    assert "| Memory | 4 GiB | met (≤ 4 GiB) |  |" in text
    assert "old" not in text
    assert text.count("Prose on") == 3
    assert "1 of 2.\n\n- Validation at 9: **missed** (≥ 70%)\n" in text
    readme = (root / "README.md").read_text(encoding="utf-8")
    assert "| Validation at 9 | 69.6% | new |" in readme
    assert "Memory" not in readme


def test_the_page_has_a_place_for_every_benchmark():
    text = (ROOT / "docs/performance.md").read_text(encoding="utf-8")
    pairs = re.findall(r"<!-- (\w+) -->.*?<!-- /\1 -->", text, re.DOTALL)
    assert sorted(pairs) == sorted(["targets", *BENCHMARKS])
    assert "<!-- /headlines -->" in (ROOT / "README.md").read_text(encoding="utf-8")
