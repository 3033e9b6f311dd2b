"""Takes a JSON order a line on standard input, and gives JSON lines of news in return."""

import json
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from lost_server.model.errors import InputError, LostError, message_of
from lost_server.workbench.messages import fault_message


def main() -> None:
    # Libraries may print, so the news gets a descriptor of its own.
    news = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)

    def tell(kind: str, content: object) -> None:
        try:
            print(json.dumps([kind, content], allow_nan=False), file=news, flush=True)
        except OSError:  # the workbench has ended
            os._exit(1)

    jobs = _jobs()
    for line in sys.stdin:
        name, order = json.loads(line)
        try:
            tell("result", jobs[name](lambda step: tell("progress", step), **order))
        except (InputError, LostError, OSError) as error:
            tell("error", message_of(error))
        except MemoryError:
            tell("error", "There is not enough memory for that. Close other programs.")
        except Exception as error:
            traceback.print_exc()
            tell("error", fault_message(error))


def _jobs() -> dict[str, Callable[..., Any]]:
    from lost_server.workbench.worker import deliveries, listing, new_addresses, preview, tables

    functions = (
        *(listing.layers, listing.agencies, preview.preview, preview.confirm),
        *(deliveries.index, deliveries.check, deliveries.compare, deliveries.publish),
        *(tables.validate, tables.match, new_addresses.judge, new_addresses.judge_table),
    )
    return {function.__name__: function for function in functions}


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
