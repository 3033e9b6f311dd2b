"""Lookups with no HTTP and no XML."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import rtree
import shapely
from shapely.prepared import prep

from benchmarks import counties, questions
from benchmarks.figures import Figure, Plan, agree, alternate, microseconds
from benchmarks.state import State, make_state
from lost_server.index.cache import open_index
from lost_server.model.answers import Answer, Found
from lost_server.model.queries import FindService
from lost_server.model.services import SOS
from lost_server.routing.router import Router
from lost_server.settings.load import load_settings

CHECKED = 1000

Ask = Callable[[FindService], Answer]


def open_router(path: Path) -> Router:
    settings = load_settings([path])
    return Router(open_index(settings), settings)


def uri_of(answer: Answer) -> str | None:
    return answer.mappings[0].uri if isinstance(answer, Found) else None


def point_lookups(plan: Plan) -> Iterator[Figure]:
    for name, boundaries in (
        ("US", counties.united_states(plan)),
        ("Wisconsin", counties.wisconsin(plan)),
    ):
        if boundaries:
            spread, near = (
                boundaries.spread(plan.requests // 4),
                boundaries.near_borders(plan.requests // 4),
            )
            yield _beside_rtree(f"Point lookup, {name} counties", boundaries, spread, 10, plan)
            yield _beside_rtree("The same, within 100 m of a border", boundaries, near, 3, plan)


def _beside_rtree(
    measure: str, boundaries: counties.Boundaries, places: np.ndarray, goal: float, plan: Plan
) -> Figure:
    tree = rtree.index.Index((n, p.bounds, None) for n, p in enumerate(boundaries.polygons))
    prepared = [prep(polygon) for polygon in boundaries.polygons]

    def theirs(x: float, y: float) -> int | None:
        point = shapely.Point(x, y)
        for number in tree.intersection((x, y, x, y)):
            if prepared[number].covers(point):
                return number
        return None

    router, now = open_router(boundaries.path), time.time()
    service = router.finder.lookup(SOS, now).steps[0].boundaries
    holding = boundaries.holding(places[:CHECKED])
    found = [[service.layer.agencies[a].uri for a in service.at(x, y)] for x, y in places[:CHECKED]]
    clear = [n for n, uris in enumerate(holding) if len(uris) < 2]
    agree(measure, [found[n] for n in clear], [holding[n] for n in clear])

    calls = places.tolist()
    # Off the land, a whole answer also looks for a gap, which the other side does not do.
    queries = [(q, now) for q in questions.points(places) if service.at(*q.location[::-1])]
    sides = microseconds(service.at, calls), microseconds(theirs, calls)
    ours, other, whole = alternate(plan.rounds, *sides, microseconds(router.answer, queries))
    detail = f"{ours:.2f} µs beside {other:.1f} µs; a whole answer takes {whole:.1f} µs"
    return Figure(measure, detail, other / ours, least=goal)


def check_shapes(boundaries: counties.Boundaries, queries: list[FindService], ask: Ask) -> None:
    expected = [(query, boundaries.most_of(query.location)) for query in queries[:200]]
    clear = [(query, uri) for query, uri in expected if uri]
    agree("Shapes", [uri_of(ask(query)) for query, _ in clear], [uri for _, uri in clear])


def check_addresses(state: State, ask: Ask) -> None:
    valid = questions.valid_addresses(state, CHECKED)
    answers = [ask(query) for query in valid]
    found = [(uri_of(answer), answer.validation.invalid) for answer in answers]
    agree("Addresses", found, [(uri, ()) for uri in state.asked.uri[:CHECKED]])
    invalid = questions.invalid_addresses(valid)
    verdicts = [ask(query).validation for _, query in invalid]
    found = [(each.invalid, bool(each.similar)) for each in verdicts]
    agree("Invalid addresses", found, [((name,), True) for name, _ in invalid])


def civic_queries(plan: Plan) -> Iterator[Figure]:
    now, sides = time.time(), []
    for size in (plan.small, plan.large):
        state = make_state(plan.folder, size)
        router = open_router(state.path)
        check_addresses(state, lambda query, router=router: router.answer(query, now))
        valid = questions.valid_addresses(state, plan.requests // 2)
        sides.append(microseconds(router.answer, [(query, now) for query in valid]))
    invalid = [(query, now) for _, query in questions.invalid_addresses(valid[: len(valid) // 10])]
    small, large, wrong = alternate(plan.rounds, *sides, microseconds(router.answer, invalid))
    yield Figure(
        f"Civic query at {plan.large:,}, beside {plan.small:,}",
        f"{large:.1f} µs beside {small:.1f} µs, in process",
        large / small,
        most=1.3,
    )
    detail = f"{wrong:.0f} µs beside {large:.1f} µs"
    yield Figure("Invalid with suggestions, beside valid, in process", detail, wrong / large)
