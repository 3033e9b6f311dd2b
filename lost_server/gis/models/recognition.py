"""Which layer of which data model a delivered layer is, by its name, columns and geometry."""

import re
from collections.abc import Container, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from lost_server.address.columns.names import meanings
from lost_server.files.table_file import column_key
from lost_server.gis.models.profile import LayerModel, Profile
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.gis.templates import template_columns

# A layer's name alone is not enough: it needs a column for one of these.
_ESSENTIAL = {
    "boundaries": ("DsplayName", "ServiceURI", "Agency_ID"),
    "addresses": ("St_Name", "FullStreetName", "FullAddress"),
    "roads": ("St_Name", "FullStreetName"),
    "aliases": ("St_Name", "FullStreetName"),
    "landmarks": ("LandmkName", "LMNamePart"),
    "municipalities": ("A3",),
    "coverage": ("Server",),
    "zones": ("ESN",),
}
_NUMBERS = {"roads": "ToAddr_L", "addresses": "Add_Number"}
_PREFERRED = ("nena-3", "nena-2", "nena-1")  # among models that fit equally well
# A column such as SUBMIT outweighs a few stray ones: to ignore it would route by withheld records.
_MARK_WEIGHT = 6


class Match(NamedTuple):
    profile: Profile
    key: str
    columns: dict[str, str]  # the standard's name = the delivered name
    naming: tuple[int, int]  # how well the layer's name fits; (0, 0) is not at all
    signed: bool

    @property
    def model(self) -> LayerModel:
        return self.profile.layers[self.key]


def recognise(
    layer: SourceLayer,
    profiles: Sequence[Profile],
    kind: str | None,
    given: Sequence[str],
    usual: str = "",
) -> Match | None:
    """The user gave `kind` and the `given` fields. The `usual` profile wins a tie."""
    matches = [
        match
        for profile in profiles
        for key, model in profile.layers.items()
        if _kind_fits(model, kind, given) and _geometry_fits(layer, model)
        if (match := _match(layer, profile, key, given))
    ]
    # Wyoming's AuthoritativeBoundary has every column of a service boundary.
    named_kinds = {match.model.kind for match in matches if match.naming[0]}
    best: dict[str, Match] = {}
    for match in sorted(matches, key=lambda m: (m.naming, m.signed, len(m.columns))):
        if not named_kinds or match.model.kind in named_kinds:
            best[match.profile.name] = match
    return max(best.values(), key=lambda match: _fit(match, usual), default=None)


def misfits(layer: SourceLayer, match: Match) -> bool:
    """Whether the layer keeps its numbers in columns that the model does not know.

    Its name, or a column such as SUBMIT, was then the model's only by chance.
    """
    model = match.model
    if match.signed or model.kind not in _NUMBERS:
        return False
    field = _NUMBERS[model.kind]
    templates = model.fields.get(field, [f"{{{field}}}"])
    options = [templates] if isinstance(templates, str) else templates
    known = {name for option in options for name in template_columns(option)} | {field}
    if any(name in match.columns or layer.column(name) for name in known):
        return False
    return any(meanings(name).get(field, 0) >= 0.8 for name in layer.types)


def _fit(match: Match, usual: str) -> tuple[object, ...]:
    name = match.profile.name
    rank = _PREFERRED.index(name) if name in _PREFERRED else len(_PREFERRED)
    absent = len(match.model.columns) - len(match.columns)
    columns = dict(match.columns)
    own_signature = match.signed and match.model.kind in ("roads", "addresses")
    if not (own_signature or name == usual or not (usual or absent)):
        columns.pop("Exception", None)  # stewards add it to NENA's layers too
    score = len(set(columns.values())) + _MARK_WEIGHT * len(_marks(match.model, columns))
    # A state's model must show something of its own, but its editions differ by what they lack.
    return score, match.naming[0], name == usual, -rank, -absent


def _marks(model: LayerModel, columns: Container[str]) -> set[str]:
    return {f.column for f in model.filters.values() if not f.if_twin and f.column in columns}


def _kind_fits(model: LayerModel, kind: str | None, given: Sequence[str]) -> bool:
    if model.services:  # a user who names the agency wants one service, not the model's several
        return kind in (None, model.kind, "boundaries") and "DsplayName" not in given
    return kind in (None, model.kind)


def _geometry_fits(layer: SourceLayer, model: LayerModel) -> bool:
    if model.geometry == "none":
        return layer.geometry in ("none", "unknown")
    if layer.geometry == "none":  # a table of coordinates, or of civic areas
        return model.geometry == "point" or model.kind == "coverage"
    return layer.geometry in (model.geometry, "unknown")


def _match(layer: SourceLayer, profile: Profile, key: str, given: Sequence[str]) -> Match | None:
    model = profile.layers[key]

    def find(name: str) -> str | None:
        return layer.column(name, *(model.columns[name].also if name in model.columns else ()))

    def supplies(field: str) -> bool:
        templates = model.fields.get(field, [])
        options = [templates] if isinstance(templates, str) else templates
        mapped = any(all(map(find, template_columns(option))) for option in options)
        return field in given or mapped or find(field) is not None

    columns = {name: found for name in model.columns if (found := find(name))}
    naming = max(_naming(name, pattern) for name in _names(layer) for pattern in model.names)
    signed = bool(model.signature) and all(map(find, model.signature))
    if not signed:
        essential = _ESSENTIAL.get(model.kind, ())
        empty = not layer.types and layer.count == 0  # GeoJSON then has no columns
        marked = model.kind in ("roads", "addresses") and _marks(model, columns)
        if not (naming[0] or marked) or not (
            empty or not essential or any(map(supplies, essential))
        ):
            return None
    return Match(profile, key, columns, naming, signed)


def _names(layer: SourceLayer) -> list[str]:
    """GeoJSON may keep an old name inside a renamed file."""
    return [layer.name, *([layer.path.stem] if layer.path and layer.is_json else [])]


def _naming(name: str, pattern: str) -> tuple[int, int]:
    """3 for the name itself, 2 for a pattern or the name among other words; then its length."""
    if "*" in pattern:
        fits = any(fnmatchcase(name.lower(), p + pattern.lower()) for p in ("", "*[_ .-]"))
        return (2, len(column_key(pattern)) + 1) if fits else (0, 0)
    key = column_key(pattern)
    words = re.findall(r"[^\W_]+", name.casefold())
    if "".join(words) in (key, f"{key}s"):
        return 3, len(key)
    runs = ("".join(words[a:b]) for b in range(len(words) + 1) for a in range(b))
    return (2, len(key)) if any(run in (key, f"{key}s") for run in runs) else (0, 0)
