"""The builder's process: one JSON order on standard input, and JSON lines of news in return."""

import errno
import gc
import json
import os
import sys
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from lost_server.index.deliveries import Delivered, Offer
from lost_server.index.store import allow_open_files
from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.inputs import Entry


def main() -> None:
    # Libraries may print, so the news gets a descriptor of its own.
    news = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)

    def tell(kind: str, content: object) -> None:
        print(json.dumps([kind, content], default=str), file=news, flush=True)

    order = json.loads(sys.stdin.readline())
    try:
        tell("result", _work(order, tell))
    except InputError as error:
        tell("error", str(error))
    except OSError as error:
        full = "the disk is full. Make room, or set LOST_SERVER_CACHE to another folder."
        cause = full if error.errno in (errno.ENOSPC, errno.EDQUOT) else error
        tell("error", f"Cannot build the index in {order.get('folder')}: {cause}")
    except MemoryError:
        tell("error", "There is not enough memory to build the index.")
    except KeyboardInterrupt:
        pass


def _work(order: dict[str, Any], tell: Callable[[str, str], None]) -> object:
    settings = Settings.model_validate(order["settings"])
    if "folder" not in order:
        from lost_server.index.build.remote import look_at

        progress = partial(tell, "progress")
        return [look_at(s, order["is_strict"], progress) for s in settings.source if s.url]

    from lost_server.index.build.taking import take

    # After the imports: on Windows, loading a library waits on a thread that reads a pipe.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if sys.platform != "win32":
        os.nice(10)  # calls come first
    allow_open_files()
    # Tables of contents and memos are many small objects with no cycles, not worth searching.
    gc.freeze()
    gc.set_threshold(100_000)
    sys.setswitchinterval(0.0005)  # a merging thread needs Python often, but only for a moment
    before = order["before"] and [Delivered(*d[:4], Path(d[4]), d[5]) for d in order["before"]]  # type: ignore[call-arg]
    offers = [_offer(Offer(*each)) for each in order["offers"]]
    return take(settings, Path(order["folder"]), order["code"], offers, before, tell)


def _offer(sent: Any) -> Offer:
    """JSON has no tuples and no paths."""
    entries = [(n, each and Entry(Path(each[0]), *each[1:])) for n, each in sent.entries]
    offer: Offer = sent._replace(stamp=tuple(map(tuple, sent.stamp)), entries=entries)
    return offer


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    main()
