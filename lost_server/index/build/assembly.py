"""One delivery of each source, reconciled: all that an index is made from, and is judged by."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, partial
from typing import cast

import numpy as np
import pandas as pd

from lost_server.gis.aggregation.extents import boxes, kept
from lost_server.gis.aggregation.parts import Part
from lost_server.gis.aggregation.reconciling import reconcile
from lost_server.gis.aggregation.references import named_by
from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.cleaning.records import Records
from lost_server.gis.load import frame_of, summary_of
from lost_server.index.arrays import Array, ArrayReader
from lost_server.index.build.delivery_file import DeliveryFile
from lost_server.index.build.polygons import SERVICE, Origins
from lost_server.index.build.stored_parts import Opener, StoredPart
from lost_server.index.build.writing import (
    COUNTED,
    OTHER_POLYGONS,
    Contents,
    Portion,
    of_service,
    polygon_piece,
)
from lost_server.model.services import family
from lost_server.model.summary import LayerSummary


class Assembly:
    def __init__(
        self, opener: Opener, files: dict[str, DeliveryFile], progress: Callable[[str], None]
    ) -> None:
        """`files` are by the id of their source. Raises Conflict."""
        self._opener, self._pieces, self._progress = opener, opener.pieces, progress
        self.files = files
        self._parts = {
            source: [StoredPart(opener, source, file, at) for at in range(len(file.parts))]
            for source, file in files.items()
        }
        self._kinds: dict[str, list[StoredPart]] = defaultdict(list)
        every: list[Part] = []
        for parts in self._parts.values():
            every += parts
            for part in parts:
                self._kinds[part.kind].append(part)
        # As delivered. Reconciling only takes rows away, and asks for most of these anyway.
        self._boxes = dict(zip(every, boxes(every), strict=True))
        agencies = next((file.agencies for file in files.values() if file.agencies), Agencies(None))
        self._of_agencies = reconcile(every, agencies)

    def parts(self, kind: str) -> list[StoredPart]:
        """Those that have any record."""
        return [part for part in self._kinds[kind] if part.fact(kept)]

    def meeting(self, kind: str, box: Array) -> list[StoredPart]:
        """The parts that may have a record in the box."""
        parts = self.parts(kind)
        own = np.array([self._boxes[part] for part in parts]).reshape(-1, 4)
        meets = (own[:, :2] <= box[2:]).all(axis=1) & (own[:, 2:] >= box[:2]).all(axis=1)
        return [parts[at] for at in np.flatnonzero(meets)]

    @cached_property
    def layers(self) -> dict[str, list[StoredPart]]:
        """The parts of each layer of polygons, by its name."""
        found = {kind: parts for kind in OTHER_POLYGONS if (parts := self.parts(kind))}
        for part in self.parts("boundaries"):
            for service in part.fact(_services):
                found.setdefault(SERVICE + service, []).append(part)
        return found

    def polygons(self, name: str) -> ArrayReader:
        """A polygon's `origin` is a position in the layer's parts."""
        return polygon_piece(self._pieces, name, self.origins(name), self._progress)

    def origins(self, name: str) -> Origins:
        parts = self.layers[name]

        def frame(wanted: list[int]) -> pd.DataFrame:
            records = [parts[at].records() for at in wanted]
            origin = np.repeat(wanted, [kept(each) for each in records])
            whole = frame_of(parts[0].kind, records, None).assign(Origin=origin)
            return of_service(whole, name.removeprefix(SERVICE)) if SERVICE in name else whole

        return Origins([part.key for part in parts], frame)

    def contents(self) -> Contents:
        return Contents(
            {name: self.origins(name) for name in self.layers},
            self._portions("addresses"),
            self._portions("roads"),
            self._referring("aliases", "RCL_NGUID", "roads"),
            self._referring("landmarks", "SSAP_NGUID", "addresses"),
            {kind: sum(part.fact(kept) for part in self._kinds[kind]) for kind in COUNTED},
            [
                *(each for source in self.files for each in self._summary(source)),
                *self._of_agencies,
            ],
            [file.path for file in self.files.values()],
        )

    def _portions(self, kind: str) -> list[Portion]:
        nothing = Portion(self._pieces.key(kind), partial(frame_of, kind, [], None), kind)
        return [self._portion(part) for part in self.parts(kind)] or [nothing]

    def _portion(self, part: StoredPart) -> Portion:
        def frame() -> pd.DataFrame:
            records = part.records()
            self._opener.release()  # so that each column goes once it is in the frame
            return frame_of(part.kind, [records], None)

        return Portion(part.key, frame, f"the {part.kind} of {part.table.source}")

    def _referring(self, kind: str, field: str, target: str) -> list[tuple[Portion, list[Portion]]]:
        parts = self.parts(kind)
        named = cast(list[list[StoredPart]], named_by([*parts], field, [*self.parts(target)]))
        pairs = zip(parts, named, strict=True)
        return [(self._portion(part), [*map(self._portion, each)]) for part, each in pairs]

    def _summary(self, source: str) -> list[LayerSummary]:
        file, parts = self.files[source], self._parts[source]

        def of_table(number: int) -> LayerSummary:
            own = [part.records() for part in parts if part.table is file.tables[number]]
            table = file.account(number)
            for records in own:
                table.issues += records.table.issues
                table.notes += [note for note in records.table.notes if note not in table.notes]
            summary = summary_of(table, own)
            return summary._replace(model=file.models[number] or summary.model)

        key = self._pieces.key("summary", file.path.name, [part.key for part in parts])
        tables = self._pieces.recall(key, lambda: [*map(of_table, range(len(file.tables)))])
        return [LayerSummary(*each) for each in tables]


def _services(records: Records) -> list[str]:
    urns = records["ServiceURN"].take(np.flatnonzero(records.kept)).values_besides("")
    return sorted(set(map(family, urns)))
