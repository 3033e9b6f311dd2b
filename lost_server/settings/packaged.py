"""Finds the folders that ship with the program, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
_ROOT = _PACKAGE / "packaged" if (_PACKAGE / "packaged").is_dir() else _PACKAGE.parent

SAMPLE = _ROOT / "data" / "sample"
CONFORMANCE = _ROOT / "conformance"
