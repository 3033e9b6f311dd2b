"""A server that only validates, or only routes, is held to what it claims."""

import pytest
from typer.testing import CliRunner

from lost_server.cli.app import app
from lost_server.client.http import Reply
from lost_server.model.answers import Failure, Found
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import InputError, LostError
from lost_server.model.queries import FindService
from lost_server.replay import report
from lost_server.replay.case import Role
from lost_server.replay.fixtures import Fixtures
from lost_server.replay.roles import for_role
from lost_server.replay.run import Replay
from lost_server.replay.targets import LocalTarget
from lost_server.settings.packaged import CONFORMANCE, SAMPLE
from lost_server.wire.document import MEDIA_TYPE
from lost_server.wire.requests import read_query, write_query
from lost_server.wire.responses import read_answer, write_answer


class OnlyValidates(LocalTarget):
    """It refuses all else, reads only CLDXF version 2, and gives a placeholder for a mapping."""

    async def post(self, body):
        try:
            query = read_query(body)
        except LostError:
            return await super().post(body)
        is_civic = isinstance(query, FindService) and isinstance(query.location, CivicAddress)
        answer = Failure("forbidden", "This server only validates.", "lvf.example")
        if is_civic and query.validate:
            query.location.values.pop("UNIT", None)
            answer = read_answer((await super().post(write_query(query))).body)
        if isinstance(answer, Found):
            mapping = answer.mappings[0]._replace(uris=("sip:none@lvf.example",), boundary=None)
            answer = answer._replace(mappings=(mapping,))
        return Reply("the LVF", 200, MEDIA_TYPE, write_answer(answer), {})


class OnlyRoutes(LocalTarget):
    async def post(self, body):
        return await super().post(body.replace(b'validateLocation="true"', b""))


@pytest.fixture(scope="module")
def suite():
    fixtures = Fixtures()
    fixtures.add([CONFORMANCE])
    return fixtures.cases


def run(suite, role, target):
    return Replay(target).run([own for case in suite if (own := for_role(case, role))])


def failed(results):
    return {result.case.id for result in results if result.failed}


def test_an_lvf_passes_its_own_cases_and_only_what_was_tried_is_counted(suite, router):
    results = run(suite, Role.LVF, OnlyValidates(router))
    assert failed(results) == set()
    asked = {result.case.id for result in results}
    assert {"valid-point", "invalid-street", "planned-later-civic", "error-not-xml"} <= asked
    assert {result.case.id for result in results if result.misses} >= {"valid-unit"}
    rules = {row["clause"]: row["cases"] for row in report.by_clause(results) if row["structure"]}
    assert rules["RFC 5222 §14"] == len(results) > rules["RFC 6848 §6"]
    assert rules.keys().isdisjoint({"RFC 5491 §5.1", "RFC 5222 §12.1"})


def test_an_ecrf_passes_its_own_cases_and_fails_an_lvfs(suite, router):
    assert failed(run(suite, Role.ECRF, OnlyRoutes(router))) == set()
    assert {"valid-point", "range-below"} <= failed(run(suite, Role.LVF, OnlyRoutes(router)))
    assert "point-city" in failed(run(suite, Role.ECRF, OnlyValidates(router)))


def test_every_case_is_for_some_role(suite):
    assert [c.id for c in suite if not (for_role(c, Role.LVF) or for_role(c, Role.ECRF))] == []


def test_a_boundary_that_was_never_sent_is_not_counted_as_right(suite, router):
    class Unbounded(LocalTarget):
        async def post(self, body):
            answer = read_answer((await super().post(body)).body)
            answer = answer._replace(mappings=[m._replace(boundary=None) for m in answer.mappings])
            return Reply("the ECRF", 200, MEDIA_TYPE, write_answer(answer), {})

    case = [case for case in suite if case.id == "boundary-value-city"]
    for target, counted in ((LocalTarget(router), [1]), (Unbounded(router), [])):
        rows = report.by_clause(run(case, Role.BOTH, target))
        assert [row["met"] for row in rows if not row["structure"]] == counted
        assert [row["met"] for row in rows if row["clause"] == "RFC 5491 §5.1"] == counted


def test_the_command_says_what_it_leaves_out(tmp_path):
    def replay(*arguments):
        return CliRunner().invoke(app, ["replay", "--sample", *arguments], catch_exceptions=False)

    done = replay("--conformance", "--role", "LVF", "--level", "local")
    assert (done.exit_code, "not for an LVF" in done.stderr) == (0, True)
    with pytest.raises(InputError, match="Use ecrf, lvf or both"):
        replay(str(SAMPLE.parent / "examples/calls.csv"), "--role", "psap")
    (path := tmp_path / "points.csv").write_text("lat,lon\n44.05,-90.1\n")
    with pytest.raises(InputError, match="None of the fixtures is for an LVF"):
        replay(str(path), "--role", "lvf")
