"""The URL of an ArcGIS service or layer, as people paste it."""

import re
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, urlsplit

from lost_server.settings.urls import is_loopback

HOW_TO_GIVE_A_TOKEN = (
    "Put the token in an environment variable, and name that beside url in lost.toml, "
    'as in token_env = "ARCGIS_TOKEN"'
)

_PATH = re.compile(r"(.*/(?:Feature|Map)Server)(?:/(\d{1,9})(?:/query)?|/layers)?/*", re.I)
# These choose a reply's form, and not which records it has.
_HARMLESS = re.compile(r"(f|outFields|outSR|returnGeometry)=.*|where=1 ?= ?1", re.I)


class ServiceUrl(NamedTuple):
    service: str  # ends in FeatureServer or MapServer
    layer: int | None
    is_local: bool

    def __str__(self) -> str:
        return self.service if self.layer is None else f"{self.service}/{self.layer}"

    @property
    def keeps_secrets(self) -> bool:
        return self.is_local or self.service.startswith("https:")


def is_web_url(url: str | None) -> bool:
    return (url or "").strip().lower().startswith(("http:", "https:"))


def parse_service_url(url: str) -> ServiceUrl:
    """Raises ValueError, whose message repeats nothing that could be a secret."""
    try:
        parts = urlsplit(url.strip())
        host = parts.hostname if parts.port != 0 else None
        (host or "").encode("idna")
    except ValueError:
        raise ValueError("the URL has a malformed host or port") from None
    options = parse_qsl(parts.query)
    if "@" in parts.netloc or any(name.lower() == "token" for name, _ in options):
        raise ValueError(f"the URL must hold no token or password. {HOW_TO_GIVE_A_TOKEN}")
    path = _PATH.fullmatch(parts.path)
    if not host or not path:
        raise ValueError(
            "the URL is not that of an ArcGIS service or layer, which ends as in "
            "/FeatureServer, /FeatureServer/0 or /MapServer/0. An item's page in ArcGIS shows it "
            "under URL. If it leads to a file, download that"
        )
    if not all(_HARMLESS.fullmatch(f"{name}={value}") for name, value in options):
        raise ValueError(
            "the URL has a query, but a layer is always read whole. Remove the ? and all after "
            "it. To use only some records, publish a view of them"
        )
    service = f"{parts.scheme}://{parts.netloc}{quote(path[1], safe='/%()')}"
    return ServiceUrl(service, int(path[2]) if path[2] else None, is_loopback(host))
