"""Turns the DATA arguments of a command into one Settings."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.sources import Source


def settings_files(data: Sequence[Path]) -> list[Path]:
    """The lost.toml files among the DATA arguments. A folder that has one stands for it."""
    return [file for path in data if (file := _settings_file(path))]


def load_settings(data: Sequence[Path]) -> Settings:
    """Merge GIS files, folders and lost.toml files. Raises InputError."""
    settings = Settings()
    sources: list[Source] = []
    for path in data:
        if file := _settings_file(path):
            settings = Settings.model_validate(
                tomllib.loads(file.read_text()), context={"folder": file.parent}
            )
            sources += [s.model_copy(update={"defaults": settings.fields}) for s in settings.source]
        elif path.exists():
            sources.append(Source(path=path))
        else:
            raise InputError(f"{path} does not exist.")
    return settings.model_copy(update={"source": sources})


def _settings_file(path: Path) -> Path | None:
    if path.suffix.lower() == ".toml":
        return path
    return path / "lost.toml" if (path / "lost.toml").is_file() else None
