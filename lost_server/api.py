"""The Python API: open data, route, validate."""

import os
import threading
import time
from collections.abc import Mapping as Elements
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from lost_server.index.cache import open_index
from lost_server.model.answers import Failure, Found, Redirect
from lost_server.model.civic import ELEMENT, CivicAddress
from lost_server.model.errors import InputError, LostError, Problem
from lost_server.model.queries import FindService, unused_words
from lost_server.model.services import SOS
from lost_server.model.shapes import Shape
from lost_server.routing.router import Router
from lost_server.settings.load import load_settings
from lost_server.settings.packaged import SAMPLE

Address = str | Elements[str, str]  # on one line, or by civic element


@dataclass(frozen=True, kw_only=True)
class Mapping:
    """One agency that takes the call."""

    uri: str
    service: str
    display_name: str
    service_number: str


@dataclass(frozen=True, kw_only=True)
class Route:
    """The best mapping is first. `warnings` holds each LoST warning's message by its name."""

    mappings: tuple[Mapping, ...]
    warnings: dict[str, str]
    unused: str = ""  # the words of an address that only tell the way, such as "side entrance"

    @property
    def uri(self) -> str:
        return self.mappings[0].uri


@dataclass(frozen=True, kw_only=True)
class Validation:
    """Elements go by their names without prefix, such as HNO."""

    valid: tuple[str, ...]
    invalid: tuple[str, ...]
    unchecked: tuple[str, ...]
    address: dict[str, str] | None  # the full NENA form, if valid
    similar: tuple[dict[str, str], ...]  # suggestions, best first
    reason: str  # empty if valid

    @property
    def is_valid(self) -> bool:
        return not self.invalid

    def __bool__(self) -> bool:
        return self.is_valid


class Dataset:
    """GIS data, ready to ask. Threads may share it. Get one from `open_data`."""

    def __init__(self, router: Router) -> None:
        self._router = router
        self._lock = threading.Lock()

    def route(
        self, location: Shape | Address, service: str = SOS, *, as_of: datetime | None = None
    ) -> Route:
        """Who takes a call from here. Raises LostError, such as notFound, if nobody does."""
        if not isinstance(location, Shape | str | Elements):
            raise TypeError("Give a shape such as Point(latitude, longitude), or an address.")
        now, when = _times(as_of)
        with self._lock:
            if isinstance(location, str):
                query = FindService(self._router.read_line(location, when), service)
            else:
                where = _civic(location) if isinstance(location, Elements) else location
                query = FindService(where, service)
            answer = self._router.answer(query._replace(as_of=when), now)
        if isinstance(answer, Redirect):
            raise LostError(Problem.NOT_FOUND, answer.message)
        if isinstance(answer, Failure):
            raise LostError(answer.name, answer.message)
        assert isinstance(answer, Found)
        mappings = tuple(
            Mapping(
                uri=each.uris[0],
                service=each.service,
                display_name=each.display_name,
                service_number=each.service_number,
            )
            for each in answer.mappings
        )
        warnings = {str(name): text for name, text in answer.warnings}
        return Route(mappings=mappings, warnings=warnings, unused=unused_words(query))

    def validate(self, address: Address, *, as_of: datetime | None = None) -> Validation:
        """Elements are checked as LoST checks them. A line is forgiven its abbreviations."""
        _, when = _times(as_of)
        with self._lock:
            if isinstance(address, str):
                found = self._router.validate_line(address, when)
            else:
                found = self._router.validate(_civic(address), when)
        return Validation(
            valid=found.valid,
            invalid=found.invalid,
            unchecked=found.unchecked,
            address=found.complete.values if found.complete else None,
            similar=tuple(each.values for each in found.similar),
            reason=found.reason,
        )

    def close(self) -> None:
        with self._lock:
            self._router.index.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_data(*data: str | os.PathLike[str], sample: bool = False) -> Dataset:
    """GIS files, folders or lost.toml files, merged. Raises InputError if they cannot be read."""
    paths = [*map(Path, data), *[SAMPLE] * sample]
    if not paths:
        raise InputError("Name the GIS data to open, or pass sample=True.")
    settings = load_settings(paths)
    return Dataset(Router(open_index(settings), settings))


def _times(as_of: datetime | None) -> tuple[float, float]:
    now = time.time()
    if as_of is None:
        return now, now
    return now, max(now, (as_of if as_of.tzinfo else as_of.replace(tzinfo=UTC)).timestamp())


def _civic(elements: Elements[str, str]) -> CivicAddress:
    if unknown := [name for name in elements if name not in ELEMENT]:
        raise InputError(f"{unknown[0]!r} is not a civic element. They are {', '.join(ELEMENT)}.")
    given = {name: str(value) for name, value in elements.items() if value is not None}
    return CivicAddress({name: " ".join(value.split()) for name, value in given.items()})
