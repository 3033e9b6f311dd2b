"""Whether data is fit to serve, alone and beside the data that it would replace."""

import hashlib

from lost_server.index.store import Index
from lost_server.model.errors import InputError
from lost_server.model.services import family
from lost_server.settings.document import Settings
from lost_server.settings.server import ServerSettings

_ADDRESS_LAYERS = {"addresses": "address points", "roads": "road segments"}


def check_servable(index: Index, settings: Settings) -> None:
    """Raises InputError if every call would fail."""
    # LoST carries a validation only beside a mapping, so even an LVF needs some route to give.
    if index.routable or (settings.server.role == "lvf" and settings.routing.default):
        return
    if index.counts["boundaries"]:
        raise InputError(
            "No boundary has a ServiceURI, so no call could be routed. Fill in that field, or "
            "name a table of DsplayName and ServiceURI as agencies under [routing] in lost.toml."
        )
    if not (index.counts["coverage"] or settings.upstream.parent or settings.routing.default):
        raise InputError(
            "The data has no service boundaries, so no call could be routed. Add them, or see "
            "how its layers were understood with lost-server inspect."
        )


def losses(old: Index, new: Index, settings: ServerSettings) -> list[str]:
    """What the new data loses that only an operator can say is right."""
    kept = set(map(family, new.services))
    lost = [f"the service {urn}" for urn in old.services if family(urn) not in kept]
    unrouted = sorted(set(new.agencies_without_uri) - set(old.agencies_without_uri))
    if unrouted:
        more = f" and {len(unrouted) - 1:,} more" if unrouted[1:] else ""
        lost.append(f"routing, for want of a ServiceURI, to {unrouted[0]}{more}")
    if old.counts["coverage"] and not new.counts["coverage"]:
        lost.append("all coverage areas")
    for kind, noun in _ADDRESS_LAYERS.items():
        before, after = old.counts[kind], new.counts[kind]
        if before - after > settings.reload.max_address_loss * before:
            lost.append(f"{before - after:,} of {before:,} {noun}")
    return lost


def delivery_code(index: Index) -> str:
    """What an operator quotes to allow a loss. Writing it into lost.toml does not change it."""
    parts = (index.counts.items(), index.services, index.agencies_without_uri)
    content = repr([sorted(part) for part in parts])
    return hashlib.sha256(content.encode()).hexdigest()[:12]
