"""An ECRF and LVF for Next Generation 9-1-1. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from lost_server.model.errors import InputError, LostError
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point, Polygon

if TYPE_CHECKING:
    from lost_server.api import Dataset, Mapping, Route, Validation, open_data

__all__ = [
    "ArcBand",
    "Circle",
    "Dataset",
    "Ellipse",
    "InputError",
    "LostError",
    "Mapping",
    "Point",
    "Polygon",
    "Route",
    "Validation",
    "open_data",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # On first use, so that the command line starts without numpy.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from lost_server import api

        return getattr(api, name)
