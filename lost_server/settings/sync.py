"""[sync]: the LoST-Sync peers."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from lost_server.settings.section import Section, ServerName, SettingsPath
from lost_server.settings.urls import check_url, is_loopback


def _check_https(url: str) -> str:
    parts = urlsplit(check_url(url))
    if parts.scheme != "https" and not is_loopback(parts.hostname or ""):
        raise ValueError("LoST-Sync needs TLS. Start the URL with https")
    return url.strip()


HttpsUrl = Annotated[str, AfterValidator(_check_https)]


class CivicSettings(Section):
    country: str = ""
    a1: str = ""
    a2: str = ""
    a3: str = ""

    @property
    def values(self) -> dict[str, str]:
        given = {"country": self.country, "A1": self.a1, "A2": self.a2, "A3": self.a3}
        return {name: value.strip() for name, value in given.items() if value.strip()}

    @model_validator(mode="after")
    def _names_a_place(self) -> Self:
        if not self.values:
            raise ValueError('name a place, as in { A1 = "WI", A2 = "Lake County" }')
        return self


class AreaSettings(Section):
    """What a peer may speak for."""

    file: SettingsPath | None = None  # GeoJSON
    box: list[float] | None = None
    civic: list[CivicSettings] = []

    @field_validator("box")
    @classmethod
    def _on_the_earth(cls, box: list[float]) -> list[float]:
        if len(box) != 4 or not (-180 <= box[0] < box[2] <= 180 and -90 <= box[1] < box[3] <= 90):
            raise ValueError("give west, south, east and north, as in [-90.5, 43.0, -89.5, 44.0]")
        return box

    @model_validator(mode="after")
    def _one_outline(self) -> Self:
        if self.file and self.box:
            raise ValueError("give either file or box")
        if not (self.file or self.box or self.civic):
            raise ValueError("give file, box or civic")
        return self


class PeerSettings(Section):
    name: ServerName
    certificate: SettingsPath
    area: AreaSettings
    url: HttpsUrl | None = Field(default=None, repr=False)  # to pull from; may hold a password


class SyncSettings(Section):
    store: SettingsPath | None = None
    certificate: SettingsPath | None = None
    key: SettingsPath | None = None
    push: list[HttpsUrl] = Field(default=[], repr=False)
    civic: list[CivicSettings] = []  # else the counties and towns of the data
    interval: float = Field(default=300, ge=0.1, le=86_400)  # seconds
    peer: list[PeerSettings] = []

    @property
    def is_on(self) -> bool:
        return bool(self.store and (self.peer or self.certificate))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.push or self.key or self.civic) and not self.certificate:
            raise ValueError("give the certificate and key with which to sign our coverage")
        if (self.peer or self.certificate) and not self.store:
            raise ValueError("give store, a folder in which to keep the mappings")
        for name, count in Counter(peer.name.lower() for peer in self.peer).items():
            if count > 1:
                raise ValueError(f"two peers are named {name}")
        return self


def coverage_file(store: Path) -> Path:
    """What the peers cover, which the server writes and then loads like any source."""
    return store / "coverage.geojson"


def coverage_text(features: Sequence[str]) -> str:
    """The file's content, from GeoJSON features."""
    lines = ",\n".join(features)
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'
