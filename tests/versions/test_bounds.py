"""The versions that pyproject.toml allows. `make test-lowest` tries the lowest of them."""

import pytest
from packaging.requirements import Requirement

from tests.versions.floors import floors, requirements

ALLOWED = {each.name: each.specifier for each in map(Requirement, requirements())}


def test_every_dependency_has_a_lowest_version_to_try():
    assert floors().keys() == ALLOWED.keys()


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
