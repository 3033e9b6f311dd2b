"""Decides which delivery of each source is served, and writes the index of those."""

import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from lost_server.gis.aggregation.extents import near
from lost_server.gis.aggregation.parts import Conflict
from lost_server.index.arrays import is_whole
from lost_server.index.build.assembly import Assembly
from lost_server.index.build.delivery_file import DeliveryFile
from lost_server.index.build.losses import Losses
from lost_server.index.build.pieces import MEMO, Pieces, share
from lost_server.index.build.reading import Reader
from lost_server.index.build.stored_parts import Opener
from lost_server.index.build.writing import write_contents
from lost_server.index.deliveries import Built, Delivered, Offer, Refusal
from lost_server.index.fingerprint import digest_of
from lost_server.index.pruning import PIECES
from lost_server.index.store import is_whole_index
from lost_server.settings.document import Settings

_MEMOS = 3  # of the indexes last used, when none is in service
_MOST_TOLD = 5  # losses in one message
_HALVES = (".shp", ".dbf")


def take(
    settings: Settings,
    draft: Path,
    code: str,
    offers: list[Offer],
    before: list[Delivered] | None,
    tell: Callable[[str, str], None],
) -> Built:
    """`draft` is an empty folder among the indexes. `code` is the digest of our own code."""
    indexes, progress = draft.parent, partial(tell, "progress")
    indexes.with_name(PIECES).mkdir(mode=0o700, exist_ok=True)
    in_service = {each.path.parent for each in before or () if each.path.parent.parent == indexes}
    # A state's memo is large, and the one in service has all but what a delivery changes.
    others = [] if any(is_whole(each / MEMO) for each in in_service) else _last_used(indexes, code)
    pieces = Pieces(indexes.with_name(PIECES), code, [*in_service, *others])
    last = None if before is None else {d.id: d._replace(path=pieces.adopt(d.path)) for d in before}
    reader = Reader(settings, pieces, last, tell)
    files, now = reader.read(offers), time.time()
    offered = {o.id: Delivered(*o[:4], files[o.id], now) for o in offers if o.id in files}
    progress("Merging the layers")
    choice = _Choice(settings, Opener(pieces), offers, offered, last, progress)
    choice.refusals |= reader.refusals
    served, assembly = choice.make()

    # A source that is not as on disk may have been read by other code, or by other settings.
    digest = digest_of([each.digest for each in served])
    kept_back = [each.path.name for each in served if each.id in choice.refusals]
    stale = f"-{digest_of(kept_back)[:12]}" if choice.refusals else ""
    folder = indexes / f"{digest}-{code}{stale}"
    if not is_whole_index(folder):
        write_contents(assembly.contents(), pieces, draft, digest, progress)
        for each in offered.values():  # so that one which is held is not read again
            share(each.path, draft)
        pieces.hand_on(draft)
        _put_in_place(draft, folder)
    served = [each._replace(path=folder / share(each.path, folder)) for each in served]
    return Built(folder, served, list(choice.refusals.values()))


class _Choice:
    """All changes are tried together, as an annexation or a renamed file takes two of them.

    Those to blame for a loss are then withdrawn, and the rest are tried again.
    """

    def __init__(
        self,
        settings: Settings,
        opener: Opener,
        offers: list[Offer],
        offered: dict[str, Delivered],
        last: dict[str, Delivered] | None,
        progress: Callable[[str], None],
    ) -> None:
        self._limits, self._opener, self._progress = settings.server.reload, opener, progress
        self._offers = {offer.id: offer for offer in offers}
        self._offered, self._last, self._is_judged = offered, last or {}, last is not None
        self._file = cache(DeliveryFile)
        self.refusals: dict[str, Refusal] = {}

    def make(self) -> tuple[list[Delivered], Assembly]:
        last = self._last
        changes = {i for i, new in self._offered.items() if not _is_same(new, last.get(i))}
        gone = last.keys() - self._offers.keys()
        # While a share is down its files seem to be gone, and none may be dropped for that.
        unlisted = [o.problem for o in self._offers.values() if o.problem and not o.entries]
        for source in sorted(gone):
            if unlisted:
                self.refusals[source] = Refusal(source, last[source].name, "failed", unlisted[0])
            else:
                changes.add(source)
        if not (self._is_judged and changes):
            return self._served(changes), self._assembly(changes)
        old = self._assembly(set())
        tables = {i for i in changes if i in self._offers and self._offers[i].has_agencies}
        while changes:
            new, refused = self._trial(old, changes)
            if new and not refused:
                return self._served(changes), new
            if tables & changes and changes - tables and not self._trial(old, changes - tables)[1]:
                problem = next(iter(refused.values()))
                refused = self._trial(old, tables)[1] or {
                    i: self._refusal(i, problem.status, problem.problem) for i in tables
                }
            self.refusals |= refused
            changes -= refused.keys()
        return self._served(changes), old

    def _trial(
        self, old: Assembly, changes: set[str]
    ) -> tuple[Assembly | None, dict[str, Refusal]]:
        try:
            new = self._assembly(changes)
        except Conflict as conflict:
            files = {each.id: self._file(each.path) for each in self._served(changes)}
            tables = set(map(id, conflict.tables))
            named = {i for i, file in files.items() if tables.intersection(map(id, file.tables))}
            blamed = sorted(named & changes or changes)
            return None, {i: self._refusal(i, "failed", str(conflict)) for i in blamed}
        lone = {i: suffix for i in changes if (suffix := self._lone_change(i))}
        losses = Losses(old, new, changes, lone.keys(), self._limits).by_source()
        refused = {
            source: self._hold(source, lost, lone.get(source, ""))
            for source, lost in sorted(losses.items())
            if not self._is_accepted(source)
        }
        for source in [each for each in refused if each not in self._offers]:
            # Else the file that was to replace it would be served beside it.
            for heir in self._heirs(old, new, source, changes - self._last.keys()):
                name = self._offered[heir].name
                refused.setdefault(heir, refused[source]._replace(id=heir, name=name))
        return new, refused

    def _served(self, changes: set[str]) -> list[Delivered]:
        served = []
        for source in dict.fromkeys([*self._offers, *self._last]):
            new, last = self._offered.get(source), self._last.get(source)
            if new and last and new.digest == last.digest:
                new = new._replace(loaded=last.loaded)
            if each := new if source in changes or (new and _is_same(new, last)) else last:
                served.append(each)
        return served

    def _assembly(self, changes: set[str]) -> Assembly:
        files = {each.id: self._file(each.path) for each in self._served(changes)}
        return Assembly(self._opener, files, self._progress)

    def _heirs(self, old: Assembly, new: Assembly, gone: str, added: set[str]) -> set[str]:
        heirs = set()
        pairs = [(parts, new.layers.get(name, [])) for name, parts in old.layers.items()]
        pairs += [(old.parts(kind), new.parts(kind)) for kind in ("addresses", "roads")]
        for before, after in pairs:
            own = [part for part in before if part.source == gone]
            others = [part for part in after if part.source in added]
            around = {id(part) for each in near([*own], [*others]) for part in each}
            heirs |= {part.source for part in others if id(part) in around}
        return heirs

    def _lone_change(self, source: str) -> str:
        """The suffix of a shapefile's .shp or .dbf, if that has changed and the other has not."""
        if source not in self._offered or source not in self._last:
            return ""
        new, last = self._offered[source].files, self._last[source].files
        both = {n.lower()[-4:]: new[n] != last.get(n) for n in new if n.lower()[-4:] in _HALVES}
        changed = [suffix for suffix, differs in both.items() if differs]
        return changed[0] if len(both) == 2 and len(changed) == 1 else ""

    def _code(self, source: str) -> str:
        """The same on every replica, and after an upgrade."""
        if source in self._offers:
            return digest_of(self._offers[source].digest)[:12]
        return digest_of(["gone", self._last[source].digest])[:12]

    def _is_accepted(self, source: str) -> bool:
        allow = self._limits.allow
        is_trusted = source in self._offers and self._offers[source].is_trusted
        return is_trusted or self._code(source) in (allow if isinstance(allow, list) else [allow])

    def _hold(self, source: str, lost: list[str], lone: str) -> Refusal:
        more = [f"has {len(lost) - _MOST_TOLD:,} more such losses"] if lost[_MOST_TOLD:] else []
        start = "The new data" if source in self._offers else "It is gone, and the rest of the data"
        if lone:
            start = f"Only its {lone} file has changed, so it may be half copied. {start}"
        return self._refusal(source, "held", f"{start} {'; '.join([*lost[:_MOST_TOLD], *more])}.")

    def _refusal(self, source: str, status: str, problem: str) -> Refusal:
        name = (self._offers.get(source) or self._last[source]).name
        if status == "held":
            return Refusal(source, name, "held", problem, self._code(source))
        return Refusal(source, name, "failed", problem)


def _is_same(new: Delivered, last: Delivered | None) -> bool:
    return last is not None and new.path.name == last.path.name


def _last_used(indexes: Path, code: str) -> list[Path]:
    """The latest first."""
    times = {}
    for folder in indexes.glob(f"*-{code}*"):
        with suppress(OSError):
            times[folder] = folder.stat().st_mtime
    return sorted(times, key=times.__getitem__)[::-1][:_MEMOS]


def _put_in_place(draft: Path, folder: Path) -> None:
    if folder.exists() and not is_whole_index(folder):
        shutil.rmtree(folder, ignore_errors=True)
    try:
        draft.rename(folder)
    except OSError:
        if not is_whole_index(folder):  # else another process built it first
            raise
