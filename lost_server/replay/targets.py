"""What a run asks: local data, or a LoST server."""

import asyncio
import time
from typing import TYPE_CHECKING

from lost_server.address.line import parse_line
from lost_server.client.http import LostClient, Reply
from lost_server.model.answers import Answer, Failure
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError, Problem
from lost_server.model.queries import FindService, ListServices
from lost_server.wire.document import MEDIA_TYPE
from lost_server.wire.requests import read_query, write_query
from lost_server.wire.responses import read_answer, write_answer

if TYPE_CHECKING:
    from lost_server.routing.router import Router


class LocalTarget:
    """Goes through the XML both ways, so that it is judged as a server would be."""

    gone = ""

    def __init__(self, router: "Router") -> None:
        self._router = router

    def read_line(self, text: str, question: FindService) -> CivicAddress:
        """LoST validates only a whole address, so for that the data supplies what was left out."""
        router, when = self._router, max(time.time(), question.as_of or 0)
        if question.validate and router.gazetteer.layers:
            return router.check_line(text, when).judged
        return router.read_line(text, when)

    async def post(self, body: bytes) -> Reply:
        answer: Answer
        try:
            answer = self._router.answer(read_query(body), time.time())
        except LostError as error:
            name = self._router.settings.server.name
            answer = Failure(error.name, error.message, name, error.unsupported_profiles)
        return Reply("the local data", 200, MEDIA_TYPE, write_answer(answer), {})

    async def close(self) -> None:
        """The router is its opener's to close."""


class RemoteTarget:
    """Tells a server that fails one request from one that fails all, and stops asking that."""

    def __init__(self, client: LostClient, url: str) -> None:
        self.gone = ""  # why, once it is
        self._client = client
        self._url = url
        self._known_good = write_query(ListServices())
        self._answers = 0
        self._probing = asyncio.Lock()

    def read_line(self, text: str, question: FindService) -> CivicAddress:
        return parse_line(text)

    async def post(self, body: bytes) -> Reply:
        """A reply that holds LoST, whatever its status. Raises LostError."""
        if self.gone:
            raise LostError(Problem.SERVER_ERROR, "Not sent: the server had stopped answering.")
        before = self._answers
        try:
            return await self._post(body)
        except LostError as error:
            async with self._probing:
                if self._answers == before and not self.gone:
                    try:
                        await self._post(self._known_good)
                    except LostError:
                        self.gone = error.message if self._answers == before else ""
            raise

    async def _post(self, body: bytes) -> Reply:
        reply = await self._client.post(self._url, body)
        try:
            read_answer(reply.body)
        except LostError:
            reply.answer()  # raises with the status, if that is the cause, and with the URL
        self._answers += 1
        self._known_good = body
        return reply

    async def close(self) -> None:
        await self._client.close()


Target = LocalTarget | RemoteTarget
