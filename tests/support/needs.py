"""What tests need from outside the project. Missing things skip a test, but fail it in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
IS_QUICK = bool(os.environ.get("QUICK"))


def missing(reason):
    if os.environ.get("CI") and not IS_QUICK:
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def shared(relative):
    """A path in the reference material that sits beside the checkout."""
    path = SHARED / relative
    if IS_QUICK or not path.exists():
        missing(f"needs ../shared/{relative}")
    return path


def program(name, package, *folders):
    """The path of a program from a Debian package."""
    search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", *map(str, folders)])
    return shutil.which(name, path=search) or missing(f"needs the Debian package {package}")
