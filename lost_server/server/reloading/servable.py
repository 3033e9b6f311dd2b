"""Whether data is fit to serve at all."""

from lost_server.index.store import Index
from lost_server.model.errors import InputError
from lost_server.settings.document import Settings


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
    refers = index.counts["coverage"] or settings.upstream.parent or settings.sync.peer
    if not (refers or settings.routing.default):
        raise InputError(
            "The data has no service boundaries, so no call could be routed. Add them, or see "
            "how its layers were understood with lost-server inspect. A server that only "
            "validates needs just a default under [routing] in lost.toml."
        )
