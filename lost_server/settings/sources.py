"""[[source]]: where GIS data is, and how to read it."""

import glob
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from lost_server.settings.section import Section, SettingsPath, beside_settings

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


class Source(Section):
    path: SettingsPath | None = None
    url: str | None = Field(default=None, repr=False)  # may hold a password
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

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("give either path or url")
        return self


def matching_paths(path: Path) -> list[Path]:
    """The file or folder itself if it exists, or else what it matches as a glob."""
    if path.exists():
        return [path]
    return sorted(Path(match) for match in glob.glob(str(path), recursive=True))  # noqa: PTH207


def input_files(source: Source) -> list[Path]:
    """Every file whose content can change what this source loads."""
    files: set[Path] = set()
    for path in matching_paths(source.path) if source.path else []:
        if path.is_dir():
            files.update(path.rglob("*"))
        else:  # with its companions: .dbf, .prj, .cpg, -wal
            files.update(path.parent.glob(f"{glob.escape(path.stem)}.*"))
            files.add(path)
    return sorted(file for file in files if file.is_file() and file.suffix != ".lock")
