"""What i3.tamu changes in LoST: HTTP statuses that RFC 5222 section 14 forbids."""

from aiohttp import web

from lost_server.model.answers import Answer, Failure, Redirect
from lost_server.model.errors import Problem
from lost_server.server.open_snapshot import OpenSnapshot
from lost_server.wire.document import MEDIA_TYPE


async def raise_status(answer: Answer, response: bytes, serving: OpenSnapshot) -> None:
    """For an answer that the suite wants under another status than 200."""
    text = response.decode()
    if isinstance(answer, Redirect):
        if url := await serving.upstream.first_url(answer.target):
            raise web.HTTPTemporaryRedirect(url, text=text, content_type=MEDIA_TYPE)
    elif isinstance(answer, Failure) and _is_bad_as_of(answer):
        raise web.HTTPBadRequest(text=text, content_type=MEDIA_TYPE)


def _is_bad_as_of(failure: Failure) -> bool:
    return failure.name == Problem.BAD_REQUEST and failure.message.startswith("asOf ")
