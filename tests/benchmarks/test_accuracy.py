"""A small seeded run of the accuracy benchmark, and properties, on real addresses."""

from random import Random

import pytest

from benchmarks.accuracy.areas import Vermont, cambridge
from benchmarks.accuracy.trials import VERMONT, Kind, outcome, questions, tallies
from lost_server.model.civic import CivicAddress
from lost_server.replay.generation import imperfections as sent
from tests.support.needs import shared
from tests.support.routers import open_router
from tests.support.towns import NOW

SEED, COUNT = 7, 500
# From best to worst.
RANKS = {"right": 0, "right, warned": 0, "not found": 1, "wrong, warned": 1, "wrong in silence": 2}


@pytest.fixture(scope="module")
def vermont():
    return Vermont(shared("data"), SEED)


@pytest.fixture(scope="module", params=["points", "postal towns and centerlines", "Cambridge"])
def loaded(request, vermont, tmp_path_factory):
    folder, more = tmp_path_factory.mktemp("area"), request.param != "points"
    if request.param == "Cambridge":
        area = cambridge(shared("data"), folder, SEED)
    else:
        area = vermont.area(folder, postal=more, roads=more)
    return area, open_router(area.path)


def test_every_goal_is_met(loaded):
    counted = list(tallies(*loaded, COUNT, SEED))
    assert len(counted) >= 12
    assert [(t.kind.name, t.form, t.missed, t.counts) for t in counted if t.missed] == []


def test_adding_a_true_element_never_makes_the_route_worse(loaded):
    area, router = loaded
    rng = Random(SEED)
    for house, values in questions(area, Kind("", "loaded", sent.abbreviated), COUNT, SEED):
        if code := house.get("Post_Code"):
            values["PC"] = code
        # Without its directional, 12 North Main is a true address too: that of 12 Main.
        given = {name: values.pop(name) for name in ("RD", "HNO", "PRD", "POD") if name in values}
        before = outcome(router, area, CivicAddress(dict(given)), house["uri"], NOW)
        for name in rng.sample(sorted(values), len(values)):
            given[name] = values[name]
            after = outcome(router, area, CivicAddress(dict(given)), house["uri"], NOW)
            # Two guesses between twins may fall either way, as long as both are said to be so.
            is_toss = before.endswith("warned") and after.endswith("warned")
            assert RANKS[after] <= RANKS[before] or is_toss, (given, name, before, after)
            before = after
        assert before == "right", given


def test_a_line_gets_the_answer_of_its_elements(loaded):
    area, router = loaded
    rng = Random(SEED)
    for kind in VERMONT if "Post_Code" in area.loaded else VERMONT[:2]:
        for house, values in questions(area, kind, 100, SEED):
            values.pop("A2", None)  # which a line does not give
            line = sent.on_one_line(values, rng)
            forms = (CivicAddress(values), router.read_line(line, NOW))
            results = {outcome(router, area, form, house["uri"], NOW) for form in forms}
            assert len(results) == 1, line
