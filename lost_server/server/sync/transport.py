"""One LoST-Sync request to a URL of the settings (RFC 6739 section 6)."""

import io
import ssl

import aiohttp

from lost_server.client.http import explain, parse_url
from lost_server.model.errors import LostError, Problem
from lost_server.wire.sync import MAX_BYTES, MEDIA_TYPE

_SECONDS = 60
_HEADERS = {"Content-Type": MEDIA_TYPE, "Accept": MEDIA_TYPE, "Cache-Control": "no-cache"}


async def post(url: str, body: bytes, tls: ssl.SSLContext) -> bytes:
    """The reply's body. Raises LostError. Redirects are not followed."""
    address = parse_url(url)
    try:
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_SECONDS)) as session,
            session.post(
                address, data=io.BytesIO(body), headers=_HEADERS, ssl=tls, allow_redirects=False
            ) as response,
        ):
            if not 200 <= response.status < 300:
                advice = " Check the URL's path, and the [sync] of that server."
                fault = f"It answered HTTP {response.status}.{advice * (response.status == 404)}"
            elif (content := await read_body(response.content)) is None:
                fault = f"It sent more than {MAX_BYTES:,} bytes."
            else:
                return content
    except TimeoutError:
        fault = f"It did not answer within {_SECONDS} s."
    except (aiohttp.ClientError, OSError, UnicodeError) as error:
        fault = f"It {explain(error, address)}"
    raise LostError(Problem.SERVER_ERROR, fault)


async def read_body(stream: aiohttp.StreamReader) -> bytes | None:
    """None if it is too large."""
    chunks, size = [], 0
    async for chunk in stream.iter_any():
        chunks.append(chunk)
        if (size := size + len(chunk)) > MAX_BYTES:
            return None
    return b"".join(chunks)
