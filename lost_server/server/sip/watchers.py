"""Watcher information (RFC 3857, RFC 3858): a subscriber is shown its own subscriptions."""

from collections.abc import Iterable

from lost_server.wire.document import DECLARATION, escape

WATCHERS_RATE = 0.2  # notifications a second (RFC 3857 section 4.10)


def watcher_list(resource: str, package: str, uri: str, ids: Iterable[str]) -> str:
    watchers = "".join(
        f'<watcher id="{each}" status="active" event="subscribe">{escape(uri)}</watcher>'
        for each in ids
    )
    return f'<watcher-list resource="{resource}" package="{package}">{watchers}</watcher-list>'


def watcher_info(lists: str, version: int) -> str:
    return (
        f'{DECLARATION}<watcherinfo xmlns="urn:ietf:params:xml:ns:watcherinfo" '
        f'version="{version}" state="full">{lists}</watcherinfo>'
    )
