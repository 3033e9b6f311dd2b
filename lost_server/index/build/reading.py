"""Reads each source that has changed, by itself, into a file of its records."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.cleaning.records import Records
from lost_server.gis.delivery import DeliveredTable
from lost_server.gis.load import check_some_use, read_plan
from lost_server.gis.models.plan import Plan
from lost_server.gis.models.source_checks import ColumnLacking
from lost_server.gis.models.source_plans import combine_plans, plan_source
from lost_server.gis.sources.discovery import chosen_layers, layers_at
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.index.arrays import ArrayWriter
from lost_server.index.build.delivery_file import DeliveryFile, write_delivery
from lost_server.index.build.pieces import Pieces
from lost_server.index.build.remote import content_at
from lost_server.index.deliveries import Delivered, Offer, Refusal
from lost_server.index.fingerprint import stamp_of
from lost_server.model.errors import InputError
from lost_server.settings.document import Settings
from lost_server.settings.inputs import why_unread

_DESCRIBED = ("source", "name", "geometry", "types", "named", "published", "unused", "notes")


class _Changed(InputError):
    def __init__(self) -> None:
        super().__init__("The data changed while it was being read. Try again once it is whole.")


class Reader:
    """How one layer is read depends on those beside it, so all are planned together.

    A source that has not changed is planned from what was remembered of it, and is not opened.
    """

    def __init__(
        self,
        settings: Settings,
        pieces: Pieces,
        before: dict[str, Delivered] | None,
        tell: Callable[[str, str], None],
    ) -> None:
        """With nothing `before`, a source that cannot be read is an error."""
        self._settings, self._pieces, self._before, self._tell = settings, pieces, before, tell
        self.refusals: dict[str, Refusal] = {}
        self._opened: dict[str, tuple[ExitStack, list[list[SourceLayer]]]] = {}
        self._places: dict[int, tuple[Offer, int, int]] = {}  # of each layer that is planned
        self._with_domains: set[int] = set()

    def read(self, offers: list[Offer]) -> dict[str, Path]:
        """The file of each source that could be read, by its id. The others are `refusals`."""
        files = {}
        try:
            agencies = self._agencies(offers)
            plans = defaultdict(list)
            for plan in self._plans(offers):
                plans[self._places[id(plan.layer)][0].id].append(plan)
            for offer in offers:
                if offer.id not in self.refusals:
                    with self._minding(offer):
                        files[offer.id] = self._delivery(offer, plans[offer.id], agencies)
                self._close(offer)
        finally:
            for offer in offers:
                self._close(offer)
        return files

    def _agencies(self, offers: list[Offer]) -> Agencies:
        for offer in offers:
            if offer.problem or offer.is_busy:
                self._refuse(offer, InputError(offer.problem) if offer.problem else _Changed())
        for offer in (each for each in offers if each.has_agencies):
            if offer.id not in self.refusals:
                with self._minding(offer):
                    return Agencies(self._settings.routing.agencies)
            if self._before and offer.id in self._before:
                return DeliveryFile(self._before[offer.id].path).agencies or Agencies(None)
        return Agencies(None)

    def _plans(self, offers: list[Offer]) -> list[Plan]:
        described = {offer.id: self._described(offer) for offer in offers}
        of_source: dict[int, list[tuple[Offer, int]]] = defaultdict(list)
        for offer in offers:
            for at, (number, _) in enumerate(offer.entries):
                of_source[number].append((offer, at))
        plans: list[Plan] = []
        for number, entries in sorted(of_source.items()):
            known = [(offer, at, described[offer.id]) for offer, at in entries]
            plans += self._plans_of(number, [(o, at, d[at]) for o, at, d in known if d[at:]])
        plans = combine_plans(self._settings, plans)
        if not self._before:
            check_some_use(plans)
        return plans

    def _plans_of(self, number: int, entries: list[tuple[Offer, int, list[Any]]]) -> list[Plan]:
        source = self._settings.source[number]
        while entries:
            layers = [
                self._layer(offer, at, position, description)
                for offer, at, descriptions in entries
                for position, description in enumerate(descriptions)
            ]
            try:
                return plan_source(source, chosen_layers(source, layers) if source.path else layers)
            except InputError as error:
                faulty = [offer for offer, _, _ in entries]
                if isinstance(error, ColumnLacking):
                    faulty = [self._places[id(error.layer)][0]]
                for offer in faulty:
                    self._refuse(offer, error)
                entries = [entry for entry in entries if entry[0] not in faulty]
        return []

    def _described(self, offer: Offer) -> list[list[Any]]:
        """By entry, its layers. Those of its last good delivery stand in for a broken source."""

        def key(digest: str) -> str:
            entries = [entry and (str(entry.path), entry.label) for _, entry in offer.entries]
            return self._pieces.key("layers", offer.id, digest, entries)

        def describe() -> list[list[Any]]:
            found = [[*map(_description, layers)] for layers in self._open(offer)]
            self._check_unchanged(offer)
            return found

        if offer.id not in self.refusals:
            with self._minding(offer):
                return self._pieces.recall(key(offer.digest), describe)  # type: ignore[no-any-return]
        last = (self._before or {}).get(offer.id)
        is_known = last and self._pieces.knows(key(last.digest))
        return self._pieces.recall(key(last.digest), list) if last and is_known else []

    def _layer(self, offer: Offer, at: int, position: int, told: dict[str, Any]) -> SourceLayer:
        layer = SourceLayer(**{name: told[name] for name in _DESCRIBED}, aliases=told["aliases"])
        layer.path, layer.notes = told["path"] and Path(told["path"]), layer.notes.copy()
        layer.count = 0 if told["is_empty"] else None
        self._places[id(layer)] = offer, at, position
        (self._with_domains.add if told["has_domains"] else self._with_domains.discard)(id(layer))
        return layer

    def _delivery(self, offer: Offer, plans: list[Plan], agencies: Agencies) -> Path:
        def layers() -> Iterator[tuple[DeliveredTable, list[Records]]]:
            for plan in plans:
                try:
                    own = self._readable(offer, plan) if plan.model else plan
                    yield own.table, read_plan(own, agencies, self._progress)
                except OSError as error:  # here of the source, and not of the cache
                    raise InputError(why_unread(error)) from None
            self._check_unchanged(offer, with_url=True)

        def write(out: ArrayWriter) -> None:
            write_delivery(out, layers(), agencies if offer.has_agencies else None)

        # A code that the agency table explains stays a code, so its names bear on the reading.
        is_coded = any(id(plan.layer) in self._with_domains for plan in plans)
        names = sorted(agencies.names) if is_coded else []
        key = self._pieces.key(offer.id, offer.digest, names, [*map(_decisions, plans)])
        return self._pieces.file("delivery", key, write)

    def _readable(self, offer: Offer, plan: Plan) -> Plan:
        _, at, position = self._places[id(plan.layer)]
        self._tell("source", offer.id)
        opened = self._open(offer)
        self._check_unchanged(offer)
        layer = opened[at][position]
        layer.source, layer.notes[:] = plan.layer.source, plan.table.notes
        return replace(plan, layer=layer, table=replace(plan.table, notes=layer.notes))

    def _open(self, offer: Offer) -> list[list[SourceLayer]]:
        if offer.id not in self._opened:
            self._tell("source", offer.id)
            self._progress(f"Looking for layers in {offer.name}")
            with ExitStack() as stack:
                sources = self._settings.source
                try:
                    layers = [layers_at(sources[n], entry, stack) for n, entry in offer.entries]
                except OSError as error:
                    raise InputError(why_unread(error)) from None
                self._opened[offer.id] = stack.pop_all(), layers
        return self._opened[offer.id][1]

    def _close(self, offer: Offer) -> None:
        if offer.id in self._opened:
            self._opened.pop(offer.id)[0].close()

    def _check_unchanged(self, offer: Offer, with_url: bool = False) -> None:
        if stamp_of(Path(name) for name, *_ in offer.stamp) != offer.stamp:
            raise _Changed
        if with_url and "" in offer.files:
            source = self._settings.source[offer.entries[0][0]]
            if content_at(source, self._progress) != offer.files[""]:
                raise _Changed

    @contextmanager
    def _minding(self, offer: Offer) -> Iterator[None]:
        was_open = offer.id in self._opened
        try:
            yield
        except InputError as error:
            try:
                self._check_unchanged(offer)
            except _Changed as change:  # half a file is no fault, if the rest is on its way
                self._refuse(offer, change)
            self._refuse(offer, error)
        finally:
            if was_open or offer.id in self._opened or offer.id in self.refusals:
                self._tell("source", "")

    def _refuse(self, offer: Offer, error: InputError) -> None:
        if self._before is None:
            raise error
        refusal = Refusal(offer.id, offer.name, "failed", str(error))
        if isinstance(error, _Changed):
            refusal = Refusal(offer.id, offer.name, "arriving")
        self.refusals.setdefault(offer.id, refusal)

    def _progress(self, step: str) -> None:
        self._tell("progress", step)


def _description(layer: SourceLayer) -> dict[str, Any]:
    """All that planning goes by."""
    return {name: getattr(layer, name) for name in (*_DESCRIBED, "aliases")} | {
        "path": layer.path and str(layer.path),
        "is_empty": layer.count == 0,
        "has_domains": bool(layer.domains.by_column or layer.domains.by_subtype),
    }


def _decisions(plan: Plan) -> list[object]:
    table = plan.table
    profile = table.profile and table.profile.name
    return [table.source, table.layer, table.kind, profile, table.key, table.fields, table.notes]
