"""Asks each case's question and judges its answer."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from time import perf_counter

from lost_server.client.http import Reply
from lost_server.model.answers import (
    Answer,
    Boundary,
    BoundaryReference,
    Failure,
    Found,
    ServiceBoundary,
)
from lost_server.model.errors import LostError, Problem
from lost_server.model.queries import GetServiceBoundary
from lost_server.replay.case import Case, Level
from lost_server.replay.expectations import Meaning, Miss, differences, meaning, misses
from lost_server.replay.structure import Fault, faults, tested
from lost_server.replay.targets import Target
from lost_server.wire.document import Node
from lost_server.wire.requests import write_query
from lost_server.wire.responses import read_answer, read_response


@dataclass
class Result:
    case: Case
    request: bytes = b""
    found: Meaning | None = None  # None without an answer
    message: str = ""  # of a LoST error
    seconds: float | None = None
    problem: str = ""  # why it could not be judged
    misses: list[Miss] = field(default_factory=list)
    differences: list[Miss] = field(default_factory=list)  # "expected" is the other server's
    faults: list[Fault] = field(default_factory=list)
    structure_checked: bool = False
    rules: set[str] = field(default_factory=set)  # the clauses of structure that it put to the test
    is_moot: bool = False  # it is about a boundary, and the server gave none
    failed: bool = False

    def check_structure(self, reply: Reply, root: Node, request: bytes) -> None:
        self.faults += faults(reply, root, request)
        self.rules |= tested(root) | {fault.clause for fault in self.faults}


@dataclass(frozen=True)
class Replay:
    target: Target
    against: Target | None = None
    level: Level = Level.REQUIRED  # a miss in a less firm case is only reported
    structure: bool = False  # check it also where a case cites no clause
    concurrency: int = 8

    def run(
        self, cases: Sequence[Case], show: Callable[[int], None] = lambda done: None
    ) -> list[Result]:
        """The results are in the order of the cases."""
        results = [Result(case, problem=case.problem) for case in cases]
        waiting = enumerate(results)

        async def work() -> None:
            for done, result in waiting:
                if done % 100 == 0:
                    show(done)
                await self._judge(result)

        async def all_work() -> None:
            try:
                await asyncio.gather(*(work() for _ in range(self.concurrency)))
            finally:
                for target in filter(None, (self.target, self.against)):
                    await target.close()

        asyncio.run(all_work())
        return results

    @property
    def gone(self) -> str:
        """Why a server was given up on, if one was."""
        return self.target.gone or (self.against.gone if self.against else "")

    async def _judge(self, result: Result) -> None:
        try:
            if not result.problem:
                await self._ask(result)
        except LostError as error:
            result.problem = error.message
        missed = result.misses and result.case.level.is_within(self.level)
        result.failed = bool(missed or result.problem or result.faults or result.differences)

    async def _ask(self, result: Result) -> None:
        case = result.case
        if self.gone:
            raise LostError(Problem.SERVER_ERROR, "Not sent: the server had stopped answering.")
        result.request = request = case.request(self.target.read_line)
        result.structure_checked = self.structure or bool(case.clause)
        started = perf_counter()
        reply = await self.target.post(request)
        result.seconds = perf_counter() - started
        root, answer = read_response(reply.body)
        if result.structure_checked:
            result.check_structure(reply, root, request)
        else:
            reply.check_status()
        result.found = meaning(answer, request)
        result.message = answer.message if isinstance(answer, Failure) else ""
        boundary = None
        if any(name.startswith("boundary_") for name in case.expected):
            boundary = await self._boundary(answer, result)
            result.is_moot = boundary is None
        result.misses += misses(case.expected, result.found, root, boundary)
        if self.against:
            theirs = meaning(read_answer((await self.against.post(request)).body), request)
            result.differences = differences(theirs, result.found)

    async def _boundary(self, answer: Answer, result: Result) -> Boundary | None:
        """That of the best mapping. A reference is taken to the server under test."""
        if isinstance(answer, ServiceBoundary):
            return answer.boundary
        boundary = answer.mappings[0].boundary if isinstance(answer, Found) else None
        if not isinstance(boundary, BoundaryReference):
            return boundary
        request = write_query(GetServiceBoundary(boundary.key))
        reply = await self.target.post(request)
        root, fetched = read_response(reply.body)
        if result.structure_checked:
            result.check_structure(reply, root, request)
        if isinstance(fetched, ServiceBoundary):
            return fetched.boundary
        got = fetched.name if isinstance(fetched, Failure) else "another kind of response"
        result.misses.append(Miss("getServiceBoundary", ["a boundary for its own key"], [got]))
        return None
