"""The versions that pyproject.toml allows. `make test-lowest` tries the lowest of them."""

import ast
import sys
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.needs import ROOT
from tests.versions.floors import floors, requirements

ALLOWED = {each.name: each.specifier for each in map(Requirement, requirements())}


def test_every_dependency_has_a_lowest_version_to_try():
    assert floors().keys() == ALLOWED.keys()


def test_all_that_the_source_imports_is_a_dependency():
    """The tests' own packages bring more, which a user's installation lacks."""
    imported = set()
    for path in (ROOT / "lost_server").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {each.name.partition(".")[0] for each in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    declared, providers = set(map(canonicalize_name, ALLOWED)), packages_distributions()
    undeclared = {
        module
        for module in imported - sys.stdlib_module_names - {"lost_server"}
        if declared.isdisjoint(map(canonicalize_name, providers.get(module, [module])))
    }
    assert undeclared == set()


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("pyogrio", "0.11.0"),  # does not give the types of fields
        ("pyproj", "3.7.0"),  # leaves NAD27 unshifted, 30 m off
        ("typer", "0.16.0"),  # with today's click, lets a required option be left out
    ],
)
def test_versions_known_to_fail_are_not_allowed(name, version):
    assert version not in ALLOWED[name]


def test_aiohttp_is_held_to_one_minor_version():
    major, minor = map(int, floors()["aiohttp"].split(".")[:2])
    assert f"{major}.{minor + 1}.0" not in ALLOWED["aiohttp"]
