"""lost-server workbench"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from lost_server.cli.options import DataArgument, SampleOption
from lost_server.settings.packaged import SAMPLE


def command(
    data: DataArgument = None,
    sample: SampleOption = False,
    folder: Annotated[
        Path | None,
        typer.Option("--folder", metavar="FOLDER", help="Keep the settings and results here."),
    ] = None,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="By default, any that is free.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Open, check, validate and publish GIS data in the browser.

    With no DATA, it reopens where it was left.
    """
    import asyncio
    import signal
    import threading
    import webbrowser

    from lost_server.workbench.project import usual_folder
    from lost_server.workbench.serving import serving
    from lost_server.workbench.session import data_name

    names = [data_name(str(path)) for path in (*(data or []), *([SAMPLE] if sample else []))]
    place = folder or usual_folder(names)

    async def serve() -> None:
        async with serving(place, names, port) as url:
            print(url, flush=True)
            print(f"Your work is kept in {place}.", file=sys.stderr)
            print("Leave this window open. Ctrl+C ends the workbench.", file=sys.stderr)
            if not no_browser:  # some browsers do not return until they are closed
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
            await asyncio.Event().wait()

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a script's & leaves it ignored
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    with suppress(KeyboardInterrupt):
        asyncio.run(serve())
