"""[[source]]: where GIS data is, and how to read it."""

import glob
import re
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from lost_server.settings.section import Section, SettingsPath, beside_settings
from lost_server.settings.service_url import is_web_url, parse_service_url

Kind = Literal[
    "boundaries",
    "addresses",
    "roads",
    "aliases",
    "provisioning",
    "municipalities",
    "coverage",
    "landmarks",
    "zones",
]

# Hidden files, and what Office and macOS leave beside a file.
_PASSED_OVER = (".", "~$", "__MACOSX")
# Files that no reader opens, so they may change, or be locked, beside the data.
_NEVER_READ = (
    *(".doc", ".docx", ".odt", ".rtf", ".pdf", ".ppt", ".pptx", ".html", ".htm", ".md", ".msg"),
    *(".png", ".jpg", ".jpeg", ".gif", ".bmp", ".svg", ".tif", ".tiff", ".sid", ".jp2"),
    *(".aprx", ".mxd", ".mapx", ".qgz", ".qgs", ".lyr", ".lyrx", ".qlr", ".qml", ".atbx", ".tbx"),
    *(".lock", ".ldb", ".laccdb", ".tmp", ".log", ".ini", ".lnk", ".url", ".pem", ".key", ".crt"),
    *(".py", ".sh", ".bat", ".cmd", ".ps1", ".gpkg-shm", ".sqlite-shm"),
)


class Source(Section):
    path: SettingsPath | None = None
    url: str | None = Field(default=None, repr=False)  # may hold a password
    token_env: str | None = Field(default=None, repr=False)  # the variable with an ArcGIS token
    layer: str | None = None
    kind: Kind | None = None
    profile: str | None = None
    crs: str | None = None
    encoding: str | None = None
    timezone: str | None = None
    sos: str | None = None  # which PSAP of a zone answers urn:service:sos
    fields: dict[str, str] = {}
    defaults: dict[str, str] = {}  # [fields] of the file that names this source

    @field_validator("profile")
    @classmethod
    def _own_profile(cls, name: str | None, info: ValidationInfo) -> str | None:
        is_file = name and name.lower().endswith(".toml")
        return str(beside_settings(Path(name), info)) if name and is_file else name

    @field_validator("path", mode="before")
    @classmethod
    def _no_url(cls, path: object) -> object:
        if isinstance(path, str) and re.match(r"\s*(https?|postgres(ql)?)://", path, re.I):
            raise ValueError("it is a URL. Write url in place of path")
        return path

    @field_validator("url")
    @classmethod
    def _plain_service_url(cls, url: str | None) -> str | None:
        return str(parse_service_url(url)) if url and is_web_url(url) else url

    @field_validator("token_env")
    @classmethod
    def _variable_name(cls, name: str | None) -> str | None:
        # Messages show the name, so a token that was put here must not pass for one.
        if name is not None and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,63}", name):
            raise ValueError(
                "give the name of an environment variable, such as ARCGIS_TOKEN, not the token"
            )
        return name

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("give either path or url")
        if self.token_env and not self.is_service:
            raise ValueError("token_env is only for the url of an ArcGIS service")
        if self.token_env and not parse_service_url(self.url or "").keeps_secrets:
            raise ValueError("a token is never sent in clear text. Start the url with https")
        return self

    @property
    def profile_file(self) -> Path | None:
        """A user's own profile, as against one that ships with the program."""
        is_file = self.profile and self.profile.lower().endswith(".toml")
        return Path(self.profile) if self.profile and is_file else None

    @property
    def is_service(self) -> bool:
        """Whether its url is that of an ArcGIS service or layer, which holds no secret."""
        return is_web_url(self.url)


def is_passed_over(name: str) -> bool:
    return name.startswith(_PASSED_OVER) or name.lower() == "thumbs.db"


def is_never_read(file: Path) -> bool:
    return file.suffix.lower() in _NEVER_READ


def matching_paths(path: Path) -> list[Path]:
    """The file or folder itself if it exists, or else what it matches as a glob."""
    if path.exists():
        return [path]
    matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    return sorted(match for match in matches if not match.name.startswith("~$"))


def input_files(source: Source) -> list[Path]:
    """Every file whose content can change what this source loads."""
    files: set[Path] = set()
    for path in matching_paths(source.path) if source.path else []:
        if path.is_dir():
            inner = (file.relative_to(path) for file in path.rglob("*"))
            files.update(path / file for file in inner if not any(map(is_passed_over, file.parts)))
        else:  # with its companions: .dbf, .prj, .cpg, -wal
            files.update(path.parent.glob(f"{glob.escape(path.stem)}.*"))
            files.add(path)
    return sorted(file for file in files if file.is_file() and file.suffix != ".lock")
