"""The poll and the change sets of draft-ietf-ecrit-lost-planned-changes, as JSON."""

import json
import time
from collections.abc import Callable

from aiohttp import web

from lost_server.model.civic import ELEMENT, NAMESPACES
from lost_server.model.times import format_time
from lost_server.routing.planned import ID_FORM, ChangePlan, kept_since
from lost_server.routing.router import Router
from lost_server.server.background import BackgroundRouter
from lost_server.server.i3.replies import Refusal
from lost_server.wire.document import quoted

# RFC 4776 section 3.4. The country has no number.
_CA_TYPES = {"A1": "1", "A2": "2", "A3": "3", "RD": "34"}
_WORK_SECONDS = _REST_SECONDS = 0.0005


class PlannedChanges:
    def __init__(self, current_router: Callable[[], Router]) -> None:
        self._background = BackgroundRouter(current_router, _ChangeSets)

    async def poll(self, request: web.Request) -> web.Response:
        last_seen = _set_id(request)
        if last_seen and not ID_FORM.fullmatch(last_seen):
            raise Refusal(
                400,
                f"changeSetId {quoted(last_seen)} was not given out here. Poll without it for "
                "the whole list.",
            )
        return web.json_response(text=await self._background.run(lambda sets: sets.poll(last_seen)))

    async def change_set(self, request: web.Request) -> web.Response:
        if not (set_id := _set_id(request)):
            raise Refusal(400, "Give changeSetId, one of the ids that PlannedChangePoll lists.")
        return web.json_response(await self._background.run(lambda sets: sets.change_set(set_id)))


def _set_id(request: web.Request) -> str:
    given = (value for name, value in request.query.items() if name.lower() == "changesetid")
    return next(given, "").strip()


class _ChangeSets:
    def __init__(self, router: Router) -> None:
        self._index = router.index
        self._tamu = router.settings.i3.tamu
        self._plan: ChangePlan | None = None
        self._rested = 0.0

    def poll(self, last_seen: str) -> str:
        ids = self._current_plan().after(last_seen)
        return json.dumps({"PlannedChangeIdList": ids} if self._tamu else ids)

    def change_set(self, set_id: str) -> object:
        found = self._current_plan().change_set(set_id) if ID_FORM.fullmatch(set_id) else None
        if found is None:
            raise Refusal(
                404,
                f"There is no change set {quoted(set_id)}. If there was, it has been revised, "
                "withdrawn or retired; PlannedChangePoll lists the present ones.",
            )
        document = {
            "changeSetId": found.id,
            "changeSetEffective": format_time(found.effective),
            "partialLocationList": [
                {
                    "namespace": NAMESPACES[ELEMENT[name].prefix],
                    "caType": _CA_TYPES[name] if self._tamu else name,
                    "value": value,
                }
                for name, value in found.location
                if name in _CA_TYPES or not self._tamu
            ],
        }
        return {"ChangeSet": document} if self._tamu else document

    def _current_plan(self) -> ChangePlan:
        since = kept_since(time.time())
        if self._plan is None or self._plan.since != since:
            self._plan = ChangePlan(self._index, since, self._yield_to_calls)
        return self._plan

    def _yield_to_calls(self) -> None:
        """A thread that never rests makes each call wait several times for the interpreter."""
        if time.perf_counter() > self._rested + _WORK_SECONDS:
            time.sleep(_REST_SECONDS)
            self._rested = time.perf_counter()
