"""Keeps our signed mappings in step with the data in use."""

import hashlib
import uuid
from contextlib import closing
from pathlib import Path

from lost_server.index.store import Index
from lost_server.model.errors import InputError
from lost_server.server.sync.own_coverage import PROFILES
from lost_server.server.sync.peers import file_stamp
from lost_server.server.sync.signatures import Signer
from lost_server.server.sync.store import OwnMapping, open_store
from lost_server.settings.document import Settings
from lost_server.wire.coverage import write_coverage
from lost_server.wire.sync import MAX_BYTES, Fingerprint, write_mapping

_MAX_CONTENT = MAX_BYTES - (1 << 20)  # which leaves room for the other mapping


class Announcer:
    def __init__(self) -> None:
        self._basis: object = None
        self._until = dict.fromkeys(PROFILES, 0.0)
        self._fingerprints: list[Fingerprint] = []
        self._problem = ""

    def refresh(self, index_path: Path, settings: Settings, now: float) -> list[Fingerprint]:
        """The versions of our mappings. Quick if nothing has changed. Raises InputError."""
        sync = settings.sync
        assert sync.store and sync.certificate
        key = sync.key or sync.certificate
        with open_store(sync.store) as store:
            stored = store.own_fingerprints()
        basis = index_path, settings, file_stamp(sync.certificate), file_stamp(key)
        if basis != self._basis or stored != self._fingerprints:
            self._basis, self._fingerprints, self._problem = basis, stored, ""
            self._until = dict.fromkeys(PROFILES, 0.0)
        if self._problem:  # which would be costly to find again
            raise InputError(self._problem)
        due = [profile for profile, until in self._until.items() if until <= now]
        if not due:
            return stored
        signer = Signer(sync.certificate, key)
        with closing(Index(index_path)) as index:
            found = {profile: PROFILES[profile](index, settings, now) for profile in due}
        contents = {p: write_coverage(c.periods) if c.periods else "" for p, c in found.items()}
        if any(len(content) > _MAX_CONTENT for content in contents.values()):
            self._problem = "Our coverage has too many vertices to send. Simplify its outer edge."
            raise InputError(self._problem)
        with open_store(sync.store) as store:
            before = store.own()
            for profile, content in contents.items():
                own = _signed(profile, content, before.get(profile), settings, signer, now)
                if own is not before.get(profile):
                    store.put_own(profile, own)
            stored = store.own_fingerprints()
        self._fingerprints = stored
        self._until |= {profile: coverage.until for profile, coverage in found.items()}
        return stored


def _signed(
    profile: str,
    content: str,
    old: OwnMapping | None,
    settings: Settings,
    signer: Signer,
    now: float,
) -> OwnMapping:
    """The old version if it says the same, so that a restart makes no new version."""
    name = settings.server.name.lower()
    digest = hashlib.sha256(signer.identity + f"{name} {content}".encode()).hexdigest()
    if old and old.digest == digest:
        return old
    updated = max(now // 1, old.fingerprint.updated + 1 if old else 0)
    fingerprint = Fingerprint(
        name, uuid.uuid5(uuid.NAMESPACE_DNS, f"{profile}.{name}").hex, updated
    )
    is_silent = not content and not (old and old.document)
    document = b"" if is_silent else signer.sign(write_mapping(fingerprint, content))
    return OwnMapping(fingerprint, not content, digest, document)
