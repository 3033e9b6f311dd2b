"""An ArcGIS feature service or map service: which layers it has, and whether they were edited."""

import tempfile
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import ExitStack
from pathlib import Path

from lost_server.files.table_file import column_key
from lost_server.gis.sources.arcgis.download import Download
from lost_server.gis.sources.arcgis.rest import Json, Rest, one_line, well_formed
from lost_server.model.errors import InputError
from lost_server.settings.sources import Source


class Service:
    def __init__(self, source: Source, stack: ExitStack) -> None:
        """What is downloaded is kept until `stack` closes."""
        self._rest = Rest(source)
        self.url = url = self._rest.url
        scratch = tempfile.TemporaryDirectory(prefix="lost-server-", ignore_cleanup_errors=True)
        self._folder = Path(stack.enter_context(scratch))
        self._top = top = self._rest.describe(str(url))
        with well_formed(str(url)):
            if url.layer is None:
                names = _names([*(top.get("layers") or []), *(top.get("tables") or [])])
            else:
                names = {url.layer: one_line(top["name"])}
        # By number, the layers that the source chooses.
        self.names = {number: names[number] for number in _chosen(str(url), names, source.layer)}

    def download(self, number: int) -> Download:
        url = f"{self.url.service}/{number}"
        definition = self._top if number == self.url.layer else self._rest.describe(url)
        return Download(self._rest, url, definition, self._folder / str(number))


def service_digest(
    source: Source, in_use: Callable[[], Collection[str]], progress: Callable[[str], None]
) -> str:
    """Changes when a layer in use does. A service's parcels may be large, and never still."""
    with ExitStack() as stack, well_formed(source.url or ""):
        service = Service(source, stack)
        used = in_use() if len(service.names) > 1 else service.names.values()
        downloads = (service.download(n) for n, name in service.names.items() if name in used)
        return " ".join(each.digest(progress) for each in downloads if each.has_records)


def _names(listed: list[Json]) -> dict[int, str]:
    """By number. A map may show one name in several of its groups."""
    names = {int(e["id"]): one_line(e["name"]) for e in listed if not e.get("subLayerIds")}
    uses = Counter(map(column_key, names.values()))
    return {n: name if uses[column_key(name)] == 1 else f"{name} {n}" for n, name in names.items()}


def _chosen(url: str, names: dict[int, str], wanted: str | None) -> list[int]:
    if not names:
        raise InputError(f"{url} has no layers.")
    if wanted is None:
        return list(names)
    chosen = [number for number, name in names.items() if column_key(name) == column_key(wanted)]
    chosen = chosen or [number for number in names if str(number) == wanted.strip()]
    if not chosen:
        raise InputError(f"{url} has no layer {wanted!r}. It has {', '.join(names.values())}.")
    return chosen
