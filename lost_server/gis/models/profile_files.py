"""Finds and reads profiles: those that ship with the program, and a user's own."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lost_server.files.text_file import read_text
from lost_server.gis.models.profile import LayerModel, Profile
from lost_server.model.errors import InputError

FOLDER = Path(__file__).parent / "profiles"

Document = dict[str, Any]


def profile_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def known_profiles() -> list[Profile]:
    return [_packaged(name) for name in profile_names()]


def read_profile(name: str) -> Profile:
    """A packaged profile by its name, or a user's by the path of its .toml file."""
    if name.lower().endswith(".toml"):
        return _validated(Path(name), _extended(Path(name)))
    return _packaged(name.lower())


@cache
def published_profile() -> Profile:
    """What `publish` writes. It goes by the name of the profile that it adds to."""
    profile = read_profile(str(FOLDER.parent / "published.toml"))
    return profile.model_copy(update={"name": "nena-3"})


def supplemental_columns(model: LayerModel) -> list[str]:
    """The columns that the layer is published with, if it is supplemental."""
    layers = published_profile().layers.values() if model.published_as else ()
    return [name for each in layers if each.names[0] == model.published_as for name in each.columns]


@cache
def _packaged(name: str) -> Profile:
    return _validated(_packaged_path(name), _packaged_document(name))


@cache
def _packaged_document(name: str) -> Document:
    """Parsed once, though several profiles extend it. It must not be changed."""
    return _extended(_packaged_path(name))


def _packaged_path(name: str) -> Path:
    if name not in profile_names():
        raise InputError(
            f"There is no profile {name!r}. Use one of {', '.join(profile_names())}, "
            "or the path of a .toml file of your own."
        )
    return FOLDER / f"{name}.toml"


def _validated(path: Path, document: Document) -> Profile:
    if isinstance(layers := document.get("layers"), dict):
        document = {**document, "layers": {key: _likened(path, layers, key, ()) for key in layers}}
    try:
        return Profile.model_validate({**_pruned(document), "name": path.stem})
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        message = first["msg"].removeprefix("Value error, ")
        raise InputError(f"Profile {path}: {where + ': ' if where else ''}{message}.") from None


def _extended(path: Path) -> Document:
    if not path.is_file():
        raise InputError(f"The profile {path} does not exist.")
    try:
        document = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"Profile {path} is not valid TOML: {error}.") from None
    if "extends" not in document:
        return document
    return _merged(_packaged_document(str(document.pop("extends")).lower()), document)


def _likened(path: Path, layers: Document, key: str, seen: tuple[str, ...]) -> Any:
    layer = layers[key]
    if not isinstance(layer, dict) or not layer.get("like"):
        return layer
    other = str(layer["like"])
    if other in seen or not isinstance(layers.get(other), dict):
        raise InputError(f"Profile {path}: layer {key} cannot be like {other!r}. Name another.")
    return _merged(_likened(path, layers, other, (*seen, key)), {**layer, "like": False})


def _merged(base: Document, changes: Document) -> Document:
    if changes.get("inherit") is False:
        return changes
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged


def _pruned(table: Document) -> Document:
    """Without what was set to false, which is also the default of every switch."""
    return {
        key: _pruned(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not False
    }
