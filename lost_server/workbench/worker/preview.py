"""Shows a layer as a reading would load it, from a sample, so that each change shows at once."""

from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.load import Progress, load_plans
from lost_server.gis.models.plan import NO_PROFILE, Plan
from lost_server.gis.models.source_plans import make_plans
from lost_server.gis.sources.discovery import find_layers
from lost_server.gis.sources.source_layer import SourceLayer, read_stored
from lost_server.gis.text import Array
from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.sources import Source
from lost_server.steward.inspect.sample import sample_of
from lost_server.workbench.layers import Choice, Layer
from lost_server.workbench.requests import Draft
from lost_server.workbench.worker import drafts
from lost_server.workbench.worker.examples import examples, picture
from lost_server.workbench.worker.meanings import fields_of, kind_menu, meaning_menu

_VALUES = 3
_MOST_SAMPLES = 30


class _Sample(NamedTuple):
    layer: SourceLayer
    total: int
    values: dict[str, list[str]]  # a few of each column
    filled: dict[str, Array]  # by column, whether each row has a value
    varied: list[int]  # every row, those first that differ in which columns they fill

    def telling(self, column: str) -> list[int]:
        """Rows for examples. Some have a value in this column, so that a change to it shows."""
        own = [row for row in self.varied if column in self.filled and self.filled[column][row]]
        return list(dict.fromkeys([*own[:2], *self.varied]))


_samples: dict[tuple[str, str, str | None], _Sample] = {}


class _Reading:
    def __init__(self, progress: Progress, order: dict[str, Any]) -> None:
        self.layer = layer = Layer.model_validate(order["layer"])
        choice = order["choice"] and Choice.model_validate(order["choice"])
        self.draft = draft = Draft.model_validate(order["draft"])
        start = (choice and choice.source) or layer.proposed or layer.source
        self.start: Source = start.model_copy(update={"defaults": order["fields"]})
        self.kind = start.kind or layer.kind
        is_used = choice.source if choice else layer.proposed_kind or layer.kind
        self.is_off = draft.off or not (draft.kind or is_used)
        self.is_proposed = not choice and draft == Draft(kind=draft.kind)
        self.is_proposed &= draft.kind in (None, self.kind)
        self.sample = _sample(progress, layer, drafts.with_options(start, draft), order["stamp"])

    def source(self) -> Source:
        if not (self.kind or self.draft.kind):
            return self.start
        return drafts.drafted(self.start, self.kind, self.sample.layer, self.draft)


def preview(progress: Progress, **order: Any) -> dict[str, Any]:
    reading = _Reading(progress, order)
    layer, sample = reading.layer, reading.sample
    kind = "" if reading.is_off else reading.draft.kind or reading.kind
    source, error = drafts.with_options(reading.start, reading.draft), ""
    try:
        source = reading.source()
    except InputError as problem:
        error = str(problem)
    shown: dict[str, Any] = {"examples": [], "notes": [], "picture": None}
    meanings: dict[str, list[str]] = {}
    try:
        plan = drafts.planned(source if kind else _any_reading(source, layer), sample.layer)
        meanings = drafts.column_meanings(plan) if kind else {}
        shown["values"] = {f: ts[0] for f, ts in drafts.templates_of(plan).items() if ts}
        changed = reading.draft.meanings[-1][0] if reading.draft.meanings else ""
        shown |= _loaded(plan, sample, sample.telling(changed), layer.whole)
    except InputError as problem:
        error = error or str(problem)
    if not kind:
        shown, error = shown | {"examples": [], "notes": []}, ""
    return shown | {
        "kind": kind,
        "kinds": kind_menu(layer.geometry, kind),
        "menu": meaning_menu(fields_of(kind, layer.geometry)) if kind else [],
        "columns": [
            {"name": name, "values": values, "meanings": meanings.get(name, [])}
            for name, values in sample.values.items()
        ],
        "options": {key: getattr(source, key) or "" for key in drafts.OPTIONS},
        "count": sample.total,
        "sampled": len(sample.varied),
        "whole": layer.whole,
        "remarks": layer.remarks if reading.is_proposed else [],
        "trial": layer.trial if reading.is_proposed else "",
        "error": error,
    }


def confirm(progress: Progress, **order: Any) -> dict[str, Any]:
    """The source, once it has passed the tests that a lost.toml must pass."""
    reading = _Reading(progress, order)
    source = reading.source()
    _loaded(drafts.planned(source, reading.sample.layer), reading.sample, [], "")
    with ExitStack() as stack:
        make_plans(Settings(source=[source]), stack)
    return source.model_dump(mode="json", exclude={"defaults"})


def _any_reading(source: Source, layer: Layer) -> Source:
    """A layer that is not used is still drawn, for the steward to judge it by."""
    kind = {"line": "roads", "polygon": "provisioning"}.get(layer.geometry, "addresses")
    fields = {"Add_Number": "1", "St_Name": "?"} if kind == "addresses" else {}
    return source.model_copy(update={"kind": kind, "profile": NO_PROFILE, "fields": fields})


def _loaded(plan: Plan, sample: _Sample, rows: list[int], whole: str) -> dict[str, Any]:
    if not plan.model:
        raise InputError(" ".join(plan.table.notes))
    delivery = load_plans([plan], Agencies(None), lambda _: None, audit=True)
    summary = delivery.layers.summary[0]
    among = f"{summary.read:,}{' sampled' * (summary.read < sample.total)} records"
    notes = [f"Left out, {n:,} of {among}: {why}." for why, n in summary.left_out.items()]
    notes += [f"Repaired, {n:,} of {among}: {how}." for how, n in summary.repaired.items()]
    return {
        "examples": examples(delivery, rows, whole),
        "picture": picture(delivery),
        "notes": [*summary.notes, *notes],
    }


def _sample(progress: Progress, layer: Layer, source: Source, stamp: str) -> _Sample:
    key = (stamp, layer.key, source.encoding)
    if key not in _samples:
        with ExitStack() as stack:
            sampled, total = sample_of(find_layers(source, stack)[0], progress)
        count, columns, _, _ = read_stored(sampled, list(sampled.types), lambda _: None)
        values = {
            name: [text[:60] for text in dict.fromkeys(column.tolist()) if text][:_VALUES]
            for name, column in columns.items()
        }
        filled = {name: column.filled() for name, column in columns.items()}
        rows = np.random.default_rng(0).permutation(count)
        patterns = np.column_stack(list(filled.values()))[rows]
        _, firsts, sizes = np.unique(patterns, axis=0, return_index=True, return_counts=True)
        varied = list(dict.fromkeys([*rows[firsts[np.argsort(-sizes)]].tolist(), *rows.tolist()]))
        if len(_samples) >= _MOST_SAMPLES:
            del _samples[next(iter(_samples))]
        _samples[key] = _Sample(sampled, total, values, filled, varied)
    return _samples[key]
