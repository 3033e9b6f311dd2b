"""Tells whether a database or a service has changed."""

from collections.abc import Callable
from contextlib import ExitStack

from lost_server.gis.sources.arcgis.service import service_digest
from lost_server.gis.sources.postgis import content_digest, public_url
from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.sources import Source


def look_at(source: Source, is_strict: bool, progress: Callable[[str], None]) -> list[str]:
    """Its name, which holds no secret, the digest of its data, and else why there is none."""
    name = "A database"
    try:
        name = source.url or "" if source.is_service else public_url(source)
        name += f" {source.layer}" if source.layer else ""
        return [name, content_at(source, progress), ""]
    except InputError as error:
        if is_strict:
            raise
        return [name, "", str(error)]


def content_at(source: Source, progress: Callable[[str], None]) -> str:
    def layers_in_use() -> set[str]:
        from lost_server.gis.models.source_plans import make_plans

        with ExitStack() as stack:
            plans = make_plans(Settings(source=[source]), stack)
        return {plan.layer.name for plan in plans if plan.model and plan.model.kind != "unused"}

    if source.is_service:
        return service_digest(source, layers_in_use, progress)
    return content_digest(source)
