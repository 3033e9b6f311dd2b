"""The builder's process: one JSON order on standard input, and JSON lines of news in return."""

import errno
import json
import os
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.sources import Source


def main() -> None:
    # Libraries may print, so the news gets a descriptor of its own.
    news = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)

    def tell(kind: str, content: object) -> None:
        print(json.dumps([kind, content]), file=news, flush=True)

    order = json.loads(sys.stdin.readline())
    try:
        tell("result", _work(order, lambda step: tell("progress", step)))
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


def _work(order: dict[str, Any], progress: Callable[[str], None]) -> object:
    settings = Settings.model_validate(order["settings"])
    if "folder" not in order:
        return [_digest(source, progress) for source in settings.source if source.url]

    from lost_server.gis.load import load
    from lost_server.index.build.writing import write_index

    # After the imports: on Windows, loading a library waits on a thread that reads a pipe.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if sys.platform != "win32":
        os.nice(10)  # calls come first
    write_index(load(settings, progress), Path(order["folder"]), order["digest"], progress)
    return None


def _digest(source: Source, progress: Callable[[str], None]) -> str:
    """Changes when the data of a database or a service does."""
    from lost_server.gis.sources.arcgis.service import service_digest
    from lost_server.gis.sources.postgis import content_digest

    def layers_in_use() -> set[str]:
        from lost_server.gis.models.plan import make_plans

        with ExitStack() as stack:
            plans = make_plans(Settings(source=[source]), stack)
        return {plan.layer.name for plan in plans if plan.model and plan.model.kind != "unused"}

    if source.is_service:
        return service_digest(source, layers_in_use, progress)
    return content_digest(source)


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    main()
