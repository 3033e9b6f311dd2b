"""Asks the LoST server at a URL.

A server that is down, slow or not speaking LoST raises LostError (serverError or serverTimeout).
A LoST error that the server sends is an answer like any other: a Failure.
"""

import asyncio
import codecs
import os
import re
import socket
import ssl
import sys
from pathlib import Path
from typing import NamedTuple, Self

import aiohttp
from aiohttp.abc import AbstractResolver
from yarl import URL

from lost_server.client.tls import client_context
from lost_server.model.answers import Answer
from lost_server.model.errors import InputError, LostError, Problem
from lost_server.model.queries import Query
from lost_server.wire.document import MEDIA_TYPE
from lost_server.wire.requests import write_query
from lost_server.wire.responses import MAX_RESPONSE_BYTES, read_answer

_HEADERS = {
    "Content-Type": f"{MEDIA_TYPE};charset=utf-8",
    "Accept": MEDIA_TYPE,
    "Accept-Encoding": "identity",
    "Cache-Control": "no-cache",
    "User-Agent": "lost-server",
}
_UTF16 = {"Content-Type": f"{MEDIA_TYPE};charset=utf-16"}
_ALERT = re.compile("ALERT_.*(CERTIFICATE|UNKNOWN_CA)")


class Reply(NamedTuple):
    """What came back over HTTP, whatever it is."""

    url: str  # without any password
    status: int
    media_type: str
    body: bytes
    headers: dict[str, str]  # names in lower case

    def check_status(self) -> None:
        if 200 <= self.status < 300:
            return
        advice = ""
        if self.status in (404, 405):
            advice = " Check the URL's path, which is often /lost."
        elif 300 <= self.status < 400:
            advice = " LoST does not follow HTTP redirects."
        raise LostError(
            Problem.SERVER_ERROR, f"{self.url} answered HTTP {self.status}, not LoST.{advice}"
        )

    def answer(self) -> Answer:
        """The LoST response in this reply. Raises LostError if there is none."""
        self.check_status()
        try:
            return read_answer(self.body)
        except LostError as error:
            raise LostError(error.name, f"{self.url}: {error.message}") from None


class LostClient:
    """Keeps connections open between requests. Use it with `async with`, or call `close`."""

    def __init__(
        self,
        *,
        timeout: float = 10.0,
        ca: Path | None = None,
        certificate: Path | None = None,
        key: Path | None = None,
        tls: ssl.SSLContext | None = None,  # in place of the three above
        max_bytes: int = MAX_RESPONSE_BYTES,
        resolver: AbstractResolver | None = None,
    ) -> None:
        self._timeout = timeout
        self._max_bytes = max_bytes
        self._resolver = resolver
        self._tls = tls or client_context(ca, certificate, key)
        self._session: aiohttp.ClientSession | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    async def ask(self, url: str, query: Query) -> Answer:
        return (await self.post(url, write_query(query))).answer()

    async def post(self, url: str, body: bytes, timeout: float | None = None) -> Reply:
        """Send any bytes as a LoST request. Raises InputError if `url` is no HTTP URL."""
        address = parse_url(url)
        shown = str(address.with_user(None))
        timeout = timeout or self._timeout
        try:
            async with asyncio.timeout(timeout):
                try:
                    return await self._exchange(address, shown, body)
                except aiohttp.ClientConnectorError:
                    raise
                except (aiohttp.ServerDisconnectedError, aiohttp.ClientOSError):
                    # The server may have just closed an idle connection, and asking twice is safe.
                    return await self._exchange(address, shown, body)
        except TimeoutError:
            raise LostError(
                Problem.SERVER_TIMEOUT, f"{shown} did not answer within {timeout:.3g} s."
            ) from None
        except (aiohttp.ClientError, OSError, UnicodeError) as error:
            raise LostError(Problem.SERVER_ERROR, f"{shown} {explain(error, address)}") from None

    async def _exchange(self, address: URL, shown: str, body: bytes) -> Reply:
        if self._session is None:
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(
                    ssl=self._tls,
                    limit=0,
                    resolver=self._resolver,
                    use_dns_cache=self._resolver is None,  # ours knows each record's lifetime
                ),
                headers=_HEADERS,
                cookie_jar=aiohttp.DummyCookieJar(),
                timeout=aiohttp.ClientTimeout(),
            )
        own = _UTF16 if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else None
        request = self._session.post(address, data=body, headers=own, allow_redirects=False)
        async with request as response:
            content = bytearray()
            async for chunk in response.content.iter_any():
                content += chunk
                if len(content) > self._max_bytes:
                    raise LostError(
                        Problem.SERVER_ERROR, f"{shown} sent more than {self._max_bytes:,} bytes."
                    )
            headers = {name.lower(): value for name, value in response.headers.items()}
            media_type = headers.get("content-type", "").partition(";")[0].strip().lower()
            return Reply(shown, response.status, media_type, bytes(content), headers)


def parse_url(url: str) -> URL:
    try:
        address = URL(url.strip())
        if address.scheme in ("http", "https") and address.host:
            return address
    except ValueError:
        pass
    raise InputError(f"{url!r} is not an HTTP URL, such as http://127.0.0.1:8080/lost.")


def explain(error: Exception, address: URL) -> str:
    """What went wrong, as the rest of a sentence that begins with the URL."""
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        reason = getattr(error.certificate_error, "verify_message", error.certificate_error)
        return f"has a certificate that is not trusted ({reason}). Check the host name and the CA."
    if alert := _certificate_alert(error):
        return f"needs a client certificate that it trusts ({alert})."
    if isinstance(error, aiohttp.ClientConnectorError):
        cause = error.os_error
        if isinstance(cause, ssl.SSLError):
            return f"failed the TLS handshake ({cause.reason}). Is it an https server?"
        if isinstance(cause, socket.gaierror):
            if cause.errno == socket.EAI_AGAIN:
                return "cannot be reached: DNS gave no answer for its host name."
            return "cannot be reached: its host name is not in DNS."
        return f"cannot be reached: {_reason(cause)}."
    if isinstance(error, aiohttp.ClientResponseError):
        return "did not answer in HTTP."
    if isinstance(error, aiohttp.ClientPayloadError):
        return "broke off its reply."
    if isinstance(error, aiohttp.ClientConnectionError | OSError):
        need = "a client certificate that it trusts" if address.scheme == "https" else "https"
        return f"closed the connection without a reply. It may need {need}."
    return f"cannot be asked: {error}"


def _certificate_alert(error: BaseException | None) -> str | None:
    """Under TLS 1.3 it comes after the handshake, as the cause of a failure to read."""
    while error:
        if isinstance(error, ssl.SSLError) and _ALERT.search(str(getattr(error, "reason", ""))):
            return error.reason
        error = error.__cause__
    return None


def _reason(error: OSError) -> str:
    if isinstance(error, ConnectionRefusedError):
        return "Connection refused"
    # Unix's event loops word every failure alike, and Windows numbers nearly every one EINVAL.
    if error.errno and sys.platform != "win32":
        return os.strerror(error.errno)
    return (error.strerror or str(error)).rstrip(".") or "connection closed"


def post(
    url: str,
    body: bytes,
    *,
    timeout: float = 10.0,
    ca: Path | None = None,
    certificate: Path | None = None,
    key: Path | None = None,
) -> Reply:
    """One request, for a caller with no event loop."""

    async def once() -> Reply:
        async with LostClient(timeout=timeout, ca=ca, certificate=certificate, key=key) as client:
            return await client.post(url, body)

    return asyncio.run(once())


def ask(
    url: str,
    query: Query,
    *,
    timeout: float = 10.0,
    ca: Path | None = None,
    certificate: Path | None = None,
    key: Path | None = None,
) -> Answer:
    """One question, for a caller with no event loop."""
    body = write_query(query)
    return post(url, body, timeout=timeout, ca=ca, certificate=certificate, key=key).answer()
