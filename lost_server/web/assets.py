"""The files that a page needs: served side by side, or written into a page that stands alone."""

import re
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING

from xstatic.pkg import leaflet

if TYPE_CHECKING:
    from aiohttp import web

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
_SHARED = Path(__file__).parent / "page"
# Windows' registry may give .js any media type, and a browser then refuses to run it.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_IMPORT = re.compile(r'^import .* from "\./(.+)";\n', re.M)


def add_page(app: "web.Application", folder: Path, at: str, assets_at: str) -> None:
    """Serves the folder's index.html `at` a path, and its other files beside the shared ones."""
    for name, path in _files(folder).items():
        app.router.add_get(at if name == "index.html" else assets_at + name, _handler(path))


def inline_styles() -> list[str]:
    return [_text(_files(_SHARED)[name]) for name in ("leaflet.css", "style.css")]


def inline_scripts(module: Path) -> list[str]:
    """Leaflet, then the module and all that it imports as one script, whose names must differ."""
    files = _files(module.parent)
    texts: dict[str, str] = {}

    def add(name: str) -> None:
        text = _text(files[name])
        for imported in _IMPORT.findall(text):
            add(imported)
        texts.setdefault(name, re.sub(r"(?m)^export ", "", _IMPORT.sub("", text)))

    add(module.name)
    return [_text(files["leaflet.js"]), "\n".join(['"use strict";', *texts.values()])]


def _files(folder: Path) -> dict[str, Path]:
    library = (Path(leaflet.BASE_DIR, name) for name in ("leaflet.js", "leaflet.css"))
    paths = (*library, *_SHARED.iterdir(), *folder.iterdir())
    return {path.name: path for path in paths if path.suffix in _MEDIA_TYPES}


def _text(path: Path) -> str:
    return re.sub(r"//# sourceMappingURL=\S+", "", path.read_text(encoding="utf-8"))


def _handler(path: Path) -> Callable[["web.Request"], Awaitable["web.StreamResponse"]]:
    from aiohttp import web  # a report needs no server

    headers = HEADERS | {"Content-Type": f"{_MEDIA_TYPES[path.suffix]}; charset=utf-8"}

    async def handle(request: web.Request) -> web.StreamResponse:
        return web.FileResponse(path, headers=headers)

    return handle
