"""Writes what the peers cover as a coverage layer, which a reload then puts into service."""

import json
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from lost_server.model.errors import InputError
from lost_server.model.times import format_time
from lost_server.server.sync.areas import Granted, size
from lost_server.server.sync.peers import Peers, file_stamp
from lost_server.server.sync.store import open_store
from lost_server.settings.document import Settings
from lost_server.settings.sync import PeerSettings, coverage_file, coverage_text
from lost_server.wire.coverage import read_coverage
from lost_server.wire.sync import Fingerprint


class _PeerPart(NamedTuple):
    """One peer's part of the file."""

    basis: object
    features: list[str]
    ground: Any  # what it covers after its last planned change
    problems: list[str]


class CoverageFile:
    def __init__(self, peers: Peers) -> None:
        self._peers = peers
        self._parts: dict[str, _PeerPart] = {}
        self._written: object = None
        self._overlaps: list[str] = []

    def refresh(self, settings: Settings) -> list[str]:
        """What an operator should know. Quick if nothing has changed. Raises InputError."""
        folder = settings.sync.store
        assert folder
        path = coverage_file(folder)
        with open_store(folder) as store:
            held = store.held()
        parts = {peer.name: self._part(peer, held, folder) for peer in settings.sync.peer}
        self._parts, bases = parts, [part.basis for part in parts.values()]
        if self._written != (path, file_stamp(path), bases):
            _replace(path, coverage_text([f for part in parts.values() for f in part.features]))
            self._written = path, file_stamp(path), bases
            self._overlaps = _overlaps(parts, settings.routing.gap_area)
        return [*(text for part in parts.values() for text in part.problems), *self._overlaps]

    def _part(self, peer: PeerSettings, held: list[Fingerprint], folder: Path) -> _PeerPart:
        own = [mapping for mapping in held if mapping.source == peer.name.lower()]
        basis = peer, own, file_stamp(peer.area.file), file_stamp(peer.certificate)
        if (old := self._parts.get(peer.name)) and old.basis == basis:
            return old
        problems = []
        try:
            self._peers.certificates(peer)
        except InputError as error:
            problems.append(str(error))
        try:
            area = self._peers.area(peer)
        except InputError as error:
            problems.append(f"{error} Until then {peer.name} keeps the coverage that it has.")
            return _PeerPart(basis, _as_written(coverage_file(folder), peer.name), None, problems)
        with open_store(folder) as store:
            documents = [store.signed(each) for each in store.held() if each in own]
        mappings = [list(map(area.grant, read_coverage(document))) for document in documents]
        periods = [period for mapping in mappings for period in mapping]
        if left_out := list(dict.fromkeys(text for each in periods for text in each.left_out)):
            more = f"; and {len(left_out) - 5:,} more" if left_out[5:] else ""
            problems.append(
                f"{peer.name} claims more than its area in the settings. Left out: "
                f"{'; '.join(left_out[:5])}{more}."
            )
        ground = shapely.union_all([mapping[-1].ground for mapping in mappings])
        return _PeerPart(basis, _features(peer.name, periods), ground, problems)


def _features(server: str, periods: list[Granted]) -> list[str]:
    features: list[str] = []
    for period in periods:
        times = {"Effective": period.effective, "Expire": period.expire}
        common = {name: format_time(time) for name, time in times.items() if math.isfinite(time)}
        rows: list[tuple[dict[str, str], str]] = [(area, "null") for area in period.areas]
        if not period.ground.is_empty:
            rows.append(({}, shapely.to_geojson(period.ground)))
        for area, geometry in rows:
            fields = {"NGUID": f"{len(features) + 1}@{server}", "Server": server, **common}
            fields |= {name.capitalize(): value for name, value in area.items()}
            properties = json.dumps(fields)
            features.append(f'{{"type":"Feature","properties":{properties},"geometry":{geometry}}}')
    return features


def _as_written(path: Path, server: str) -> list[str]:
    with suppress(OSError, ValueError):
        lines = path.read_text("utf-8").splitlines()
        return [line.rstrip(",") for line in lines if f'"Server": "{server}"' in line]
    return []


def _overlaps(parts: dict[str, _PeerPart], least: float) -> list[str]:
    names, grounds = list(parts), [part.ground for part in parts.values()]
    pairs = shapely.STRtree(grounds).query(grounds).T.tolist() if grounds[1:] else []
    return [
        f"{names[a]} and {names[b]} both claim {area:,.0f} m², which goes to the smaller of them."
        for a, b in sorted(pairs)
        if a < b and (area := size(shapely.intersection(grounds[a], grounds[b]))) > least
    ]


def _replace(path: Path, text: str) -> None:
    """An unchanged file is left alone, or every start would cause a reload."""
    content = text.encode()
    with suppress(OSError):
        if path.read_bytes() == content:
            return
    draft = path.with_name(".draft")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check sync.store.") from None
