"""Asks an ArcGIS server for JSON, with bounded patience. No message holds the token."""

import gzip
import http.client
import io
import json
import os
import re
import ssl
import time
import urllib.error
import urllib.request
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlencode, urljoin

from lost_server.model.errors import InputError
from lost_server.model.printable import printable
from lost_server.settings.service_url import HOW_TO_GIVE_A_TOKEN, parse_service_url
from lost_server.settings.sources import Source

Json = dict[str, Any]

PAUSES = (1.0, 3.0, 9.0)  # seconds before each further try
SILENCE = 90.0  # seconds that a server may send nothing
LONGEST_REPLY = 600.0  # seconds
LARGEST_REPLY = 256_000_000  # bytes
_LONGEST_PAUSE = 60.0  # seconds, whatever Retry-After asks for
_TELLING_PART = 8  # characters of a token
_PASSING = (408, 429, 500, 502, 503, 504)


class Overtaxed(InputError):
    """Every try failed in a way that may pass, or that a smaller request may avoid."""


class _TryAgain(Exception):
    def __init__(self, cause: str, pause: float = 0) -> None:
        super().__init__(cause)
        self.pause = pause


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: object) -> None:
        return None  # the token would go along, and a POST would lose its body


class Rest:
    def __init__(self, source: Source) -> None:
        self.url = parse_service_url(source.url or "")
        self._variable = source.token_env
        self._token = self._read_token()
        # A proxy would see a token that is sent to this machine without TLS.
        proxies = urllib.request.ProxyHandler({} if self.url.is_local else None)
        tls = urllib.request.HTTPSHandler(context=ssl.create_default_context())
        self._opener = urllib.request.build_opener(_NoRedirects, proxies, tls)

    def describe(self, url: str) -> Json:
        return self._ask(url, f"{url}?f=json", None)

    def query(self, url: str, options: dict[str, str]) -> Json:
        """By POST, as a list of ids is too long for a URL."""
        return self._ask(url, f"{url}/query", urlencode({**options, "f": "json"}).encode())

    def _read_token(self) -> str:
        if not self._variable:
            return ""
        # Windows keeps the quotes of: set NAME="value"
        token = os.environ.get(self._variable, "").strip().strip("\"'")
        if not re.fullmatch(r"[!-~]+", token):
            state = "holds more than a token" if token else "is not set"
            raise InputError(
                f"{self.url}: the environment variable {self._variable}, which token_env names, "
                f"{state}. Set it to the token alone."
            )
        return token

    def _ask(self, title: str, url: str, body: bytes | None) -> Json:
        request = urllib.request.Request(
            url, body, {"Accept-Encoding": "gzip", "User-Agent": "lost-server"}
        )
        if self._token:
            request.add_unredirected_header("X-Esri-Authorization", f"Bearer {self._token}")
        pauses = list(PAUSES)
        while True:
            try:
                return self._parsed(title, self._received(title, request))
            except _TryAgain as failure:
                if not pauses:
                    raise Overtaxed(
                        f"{title} cannot be read after {len(PAUSES) + 1} tries "
                        f"({self._shown(failure)}). Check the URL and the network, or try later."
                    ) from None
                time.sleep(max(pauses.pop(0), min(failure.pause, _LONGEST_PAUSE)))

    def _received(self, title: str, request: urllib.request.Request) -> bytes:
        try:
            with self._opener.open(request, timeout=SILENCE) as response:
                content = _content(response)
        except urllib.error.HTTPError as error:
            error.close()
            if place := 300 <= error.code < 400 and error.headers.get("Location"):
                raise self._moved(title, place) from None
            wait = error.headers.get("Retry-After", "")
            pause = float(wait) if wait.isdecimal() else 0
            raise self._refusal(title, error.code, f"HTTP {error.code}", pause) from None
        except (OSError, http.client.HTTPException, EOFError, zlib.error) as error:
            cause = getattr(error, "reason", None) or error
            if isinstance(cause, ssl.SSLCertVerificationError):
                raise InputError(
                    f"{title} has a certificate that is not trusted ({cause.verify_message}). If "
                    "your own authority issued it, name that one's PEM file in SSL_CERT_FILE."
                ) from None
            raise _TryAgain(getattr(cause, "strerror", None) or str(cause)) from None
        if len(content) > LARGEST_REPLY:
            raise Overtaxed(
                f"{title} sent a reply of over {LARGEST_REPLY // 10**6} MB. Export the layer to "
                "a file geodatabase, and use that."
            )
        return content

    def _parsed(self, title: str, content: bytes) -> Json:
        if content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
            raise InputError(
                f"{title} answered with a web page, not with data. Open it in a browser: it may "
                "be a page for signing in, or a firewall's."
            )
        try:
            reply = json.loads(content)
        except (ValueError, RecursionError):
            reply = None
        if not isinstance(reply, dict):
            raise _TryAgain("the reply is cut off, or is not JSON")
        if error := reported_error(reply):
            raise self._refusal(title, *error)
        return reply

    def _refusal(self, title: str, code: object, said: str, pause: float = 0) -> Exception:
        if code in _PASSING:
            return _TryAgain(said, pause)
        said = self._shown(said)
        if code not in (401, 403, 498, 499):
            return InputError(f"{title} cannot be read ({said}). Check the URL in a browser.")
        if not self._token:
            return InputError(f"{title} needs a token ({said}). {HOW_TO_GIVE_A_TOKEN}.")
        return InputError(
            f"{title} refused the token in {self._variable} ({said}). It may have expired, or its "
            "user may not see this layer. Set a new one."
        )

    def _moved(self, title: str, place: str) -> InputError:
        try:
            place = urljoin(title, place).partition("?")[0]
            advice = f"If you trust it, use {self._shown(parse_service_url(place))} instead."
        except ValueError:
            advice = "It may lead to a page for signing in. Open it in a browser."
        return InputError(f"{title} answers with a redirect, which is never followed. {advice}")

    def _shown(self, said: object) -> str:
        """A server's words, which may repeat the token: whole, cut short or escaped."""
        token, size = self._token.rstrip("."), _TELLING_PART
        parts = {token[at : at + size] for at in range(max(1, len(token) - size + 1))} - {""}
        words = one_line(str(said)).split(" ")
        return " ".join("***" if any(part in word for part in parts) else word for word in words)


@contextmanager
def well_formed(title: str) -> Iterator[None]:
    """JSON of another shape than Esri's reference gives fails in one of these ways."""
    try:
        yield
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else "a part has the wrong form"
        raise InputError(
            f"{title} is not JSON as ArcGIS writes it: {fault}. Export the layer to a file "
            "geodatabase, and use that."
        ) from None


def reported_error(reply: Json) -> tuple[object, str] | None:
    """The code and the words of an error, which ArcGIS sends with HTTP 200."""
    error = reply.get("error")
    if reply.get("status") == "error":  # a web adaptor that cannot reach its server
        error = {"code": reply.get("code", 503), "details": reply.get("messages")}
    if not error:
        return None
    if not isinstance(error, dict):
        return None, str(error)
    details = error.get("details")
    words = [error.get("message"), *(details if isinstance(details, list) else [details])]
    said = ". ".join(dict.fromkeys(str(each).rstrip(". ") for each in words if each))
    return error.get("code"), f"error {error.get('code')}: {said}"


def one_line(text: str) -> str:
    return printable(text[:300])


def _content(response: http.client.HTTPResponse) -> bytes:
    """At most a little over LARGEST_REPLY."""
    content, deadline = bytearray(), time.monotonic() + LONGEST_REPLY
    while len(content) <= LARGEST_REPLY and (block := response.read1(1 << 20)):
        content += block
        if time.monotonic() > deadline:
            raise TimeoutError("the reply takes too long")
    if len(content) <= LARGEST_REPLY and content.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(content)).read(LARGEST_REPLY + 1)
    return bytes(content)
