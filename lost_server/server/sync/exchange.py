"""What a request, or the reply to a pull, does to the store. All of it is for one thread."""

import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lost_server.model.errors import InputError, LostError, Problem
from lost_server.model.times import format_time
from lost_server.server.sync.peers import Accepted, Peers
from lost_server.server.sync.store import Store, open_store
from lost_server.settings.document import Settings
from lost_server.settings.sync import PeerSettings, SyncSettings
from lost_server.wire.document import quoted
from lost_server.wire.sync import (
    Fingerprint,
    GetMappings,
    SentMapping,
    read_reply,
    read_request,
    write_errors,
    write_message,
)


class Outcome(NamedTuple):
    changes: list[str]  # in words, for the logs
    problems: list[str]
    response: bytes = b""


def answer(body: bytes, client: bytes | None, settings: Settings, peers: Peers) -> Outcome:
    """The response to a request, whatever is wrong with it."""
    sync, name = settings.sync, settings.server.name
    assert sync.store
    try:
        request = read_request(body)
        if isinstance(request, GetMappings):
            with open_store(sync.store) as store:
                documents = _newer(request.held, store, sync)
            return Outcome([], [], write_message("getMappingsResponse", documents))
        accepted, errors, problems = _judge(request.mappings, sync.peer, peers, client)
        with open_store(sync.store) as store:
            changes, not_deleted = _apply(accepted, store)
    except LostError as error:
        return Outcome([], [], write_errors(name, [error]))
    except InputError as error:
        return Outcome([], [str(error)], write_errors(name, [_internal_error()]))
    if errors or not_deleted:
        return Outcome(changes, problems, write_errors(name, errors, not_deleted))
    return Outcome(changes, problems, write_message("pushMappingsResponse"))


def take_pulled(
    body: bytes, url: str, whole_at: float | None, sync: SyncSettings, peers: Peers
) -> Outcome:
    """`whole_at` is when everything was asked for, if it was. Raises LostError or InputError."""
    assert sync.store
    asked = [peer for peer in sync.peer if peer.url == url]
    names = {peer.name.lower() for peer in asked}
    sent = read_reply(body, "getMappingsResponse")
    # A forest guide has the mappings of many, of which the settings may want only some.
    wanted = [each for each in sent if each.fingerprint.source in names]
    accepted, _, problems = _judge(wanted, asked, peers, None)
    if sent and not wanted and whole_at is not None:
        # The URL is likelier to be wrong than the peer to cover nothing.
        other = quoted(sent[0].fingerprint.source)
        return Outcome(
            [], [f"It has mappings of {other}, but none of {' or '.join(sorted(names))}."]
        )
    present = {each.fingerprint[:2] for each in wanted}
    with open_store(sync.store) as store:
        changes, _ = _apply(accepted, store, revives=True)
        # A pull cannot report a deletion, except by what a whole one lacks.
        for key, held in store.received().items():
            is_gone = whole_at is not None and key not in present and held.arrived < whole_at
            if is_gone and key[0] in names and not held.is_deleted:
                store.delete(held.fingerprint, time.time())
                changes.append(f"Dropped {_named(held.fingerprint)}, which is no longer offered.")
    return Outcome(changes, problems)


def _newer(held: Iterable[Fingerprint], store: Store, sync: SyncSettings) -> list[bytes]:
    """A server that signs speaks for all below it. A forest guide passes on what it was given."""
    versions = {each[:2]: each.updated for each in held}

    def is_newer(mapping: Fingerprint) -> bool:
        return mapping[:2] not in versions or versions[mapping[:2]] < mapping.updated

    if not sync.certificate:
        names = {peer.name.lower() for peer in sync.peer}
        return [store.document(m) for m in store.held() if m.source in names and is_newer(m)]
    if not (own := store.own().values()):  # an empty answer would say that we cover nothing
        raise LostError(Problem.INTERNAL_ERROR, "This server has not yet signed its coverage.")
    return [each.document for each in own if not each.is_deleted and is_newer(each.fingerprint)]


def _judge(
    mappings: Iterable[SentMapping],
    allowed: Sequence[PeerSettings],
    peers: Peers,
    client: bytes | None,
) -> tuple[list[Accepted], list[LostError], list[str]]:
    """Those to take, and why not the others: for the sender, and for our log."""
    by_name = {peer.name.lower(): peer for peer in allowed}
    accepted, errors, problems = [], [], []
    for sent in mappings:
        try:
            if (peer := by_name.get(sent.fingerprint.source)) is None:
                raise LostError(Problem.FORBIDDEN, "Its source is not a peer of this server.")
            accepted.append(peers.accept(sent, peer, time.time(), client))
        except LostError as error:
            message = f"Refused {_named(sent.fingerprint)}. {error.message}"
            errors.append(LostError(error.name, message))
            problems.append(message)
        except InputError as error:
            errors.append(_internal_error())
            problems.append(str(error))
    return accepted, errors, problems


def _apply(
    mappings: Iterable[Accepted], store: Store, revives: bool = False
) -> tuple[list[str], list[Fingerprint]]:
    """What changed, and what could not be deleted. Anyone can push an old copy again."""
    changes, not_deleted = [], []
    for fingerprint, signed, document in mappings:
        held = store.received().get(fingerprint[:2])
        if signed is None:
            if held is None or held.is_deleted or fingerprint.updated < held.fingerprint.updated:
                not_deleted.append(fingerprint)
                continue
            store.delete(fingerprint, time.time())
            changes.append(f"Deleted {_named(fingerprint)}.")
        elif (
            held is None
            or held.fingerprint.updated < fingerprint.updated
            or (revives and held.is_deleted and held.fingerprint == fingerprint)
        ):
            store.put(fingerprint, time.time(), signed, document)
            changes.append(f"Took {_named(fingerprint)}, of {format_time(fingerprint.updated)}.")
    return changes, not_deleted


def _named(mapping: Fingerprint) -> str:
    return f"the mapping {quoted(mapping.source_id)} of {mapping.source}"


def _internal_error() -> LostError:
    message = "This server cannot use a file that [sync] names. Its log says which."
    return LostError(Problem.INTERNAL_ERROR, message)
