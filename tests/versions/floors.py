"""Prints the lowest versions that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path


def requirements():
    """What a user installs."""
    text = (Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8")
    project = tomllib.loads(text)["project"]
    return [*project["dependencies"], *project["optional-dependencies"]["postgis"]]


def floors():
    found = {}
    for requirement in requirements():
        bounded = re.match(r"([\w.-]+)(?:\[.*\])? *>= *([\d.]+)", requirement)
        if not bounded:
            raise ValueError(f"Give {requirement} a lowest version in pyproject.toml, with >=.")
        found[bounded[1]] = bounded[2]
    return found


if __name__ == "__main__":
    print(*(f"{name}=={version}" for name, version in floors().items()), sep="\n")
