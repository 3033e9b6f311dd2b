"""The accuracy table: a row for each kind of address, over both forms and every way of loading."""

import multiprocessing
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor

from benchmarks.accuracy.areas import Area, Vermont, cambridge
from benchmarks.accuracy.trials import OUTCOMES, Tally, tallies
from benchmarks.figures import MET, MISSED, Plan, Row, percent, shared_data
from benchmarks.in_process import open_router

_SEED, _ASKED = 1, 2000
_HEADING = (
    "Address",
    "Asked",
    "Right agency",
    "And with no warning",
    "Wrong, warned",
    "Wrong in silence",
    "Not found",
    "Suggested first",
    "Target",
)


def accuracy(plan: Plan) -> Iterator[Row]:
    """Nothing is timed, so both cores count at once."""
    data, count = shared_data(), 20 if plan.is_tiny else _ASKED
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        vermont = Vermont(data, _SEED)
        jobs = [("Vermont", pool.submit(_count, a, count)) for a in vermont.areas(plan.folder)]
        for place, area in (
            ("Cambridge", cambridge(data, plan.folder, _SEED)),
            ("Vermont's other county", vermont.one_county(plan.folder)),
        ):
            jobs.append((place, pool.submit(_count, area, count)))
        alike = defaultdict(list)
        for place, job in jobs:
            for tally in job.result():
                name = tally.kind.name
                alike[f"{place}: {name[0].lower()}{name[1:]}"].append(tally)
    for name, counted in alike.items():
        yield Row(_HEADING, (name, *_cells(counted)))


def _count(area: Area, count: int) -> list[Tally]:
    return list(tallies(area, open_router(area.path), count, _SEED))


def _cells(counted: list[Tally]) -> Iterator[str]:
    kind = counted[0].kind
    yield f"{counted[0].counts.total():,}"
    for outcomes in (OUTCOMES[:2], OUTCOMES[:1], *([each] for each in OUTCOMES[2:])):
        yield _span(tally.share(*outcomes) for tally in counted)
    yield _span(t.suggested / t.counts.total() for t in counted) if kind.suggested else ""
    least = {"right": kind.right, "with no warning": kind.unwarned, "first": kind.suggested}
    targets = [f"≥ {percent(share)} {what}" for what, share in least.items() if share]
    targets += [f"≤ {percent(kind.silent)} in silence"] * (kind.silent < 1)
    verdict = MISSED if any(tally.missed for tally in counted) else MET
    yield f"{verdict} ({', '.join(targets)})" if targets else ""


def _span(shares: Iterable[float]) -> str:
    ordered = [percent(share, 2) for share in sorted(shares)]
    low, high = ordered[0], ordered[-1]
    return high if low == high else f"{low.removesuffix('%')} to {high}"
