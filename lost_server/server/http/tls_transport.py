"""The server's side of TLS, over any event loop's transport.

The loops' own TLS refuses a client without sending the alert that says why, and drops the
response to a client that has shut its side.
"""

import asyncio
import ssl
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Any, cast

from lost_server.server.http.connection import Connection

_KEY_BITS = 256
_RECORD_BYTES = 16_384  # the most that one can hold
_LINGER_SECONDS = 2.0


class TlsTransport(asyncio.Protocol, asyncio.Transport):
    """The socket's protocol, and the connection's transport."""

    def __init__(
        self, context: ssl.SSLContext, connection: Connection, refused: Callable[[str], None]
    ) -> None:
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)
        self._connection = connection
        self._refused = refused
        self._is_secure = self._is_paused = self._has_ended = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket_transport = cast(asyncio.Transport, transport)
        self._connection.connection_made(self)
        self._connection.idle = False  # so that the limits on requests hold for handshakes

    def connection_lost(self, exc: Exception | None) -> None:
        self._connection.connection_lost(exc)
        del self._connection  # it holds us too, and OpenSSL's buffers should go at once

    def data_received(self, data: bytes) -> None:
        if self._has_ended:
            return
        self._incoming.write(data)
        records = []
        try:
            if not self._is_secure:
                self._handshake()
            while self._incoming.pending and not self._has_ended:
                records.append(self._tls.read(_RECORD_BYTES))
                self._has_ended = not records[-1]
        except ssl.SSLWantReadError:
            pass
        except ssl.SSLError as error:
            self._fail(error)
            return
        if self._outgoing.pending:
            self._flush()
        if plain := b"".join(records):
            self._connection.data_received(plain)
        if self._has_ended:
            self._forward_eof()

    def eof_received(self) -> bool:
        """With no close_notify. HTTP knows for itself whether a request was cut short."""
        self._has_ended = True
        self._forward_eof()
        return True

    def pause_writing(self) -> None:
        self._connection.pause_writing()

    def resume_writing(self) -> None:
        self._connection.resume_writing()

    def _handshake(self) -> None:
        self._tls.do_handshake()
        # Python cannot take AES-128 out of TLS 1.3, though it is only ever the last choice.
        cipher = self._tls.cipher()
        if not cipher or cipher[2] < _KEY_BITS:
            self._refused(f"its key is shorter than {_KEY_BITS} bits")
            self._has_ended = True
        self._is_secure = self._connection.idle = True
        self._connection.since = monotonic()

    def _fail(self, error: ssl.SSLError) -> None:
        """Send OpenSSL's alert. To close with the client's request unread could lose it."""
        if not self._is_secure:
            self._refused(getattr(error, "verify_message", None) or error.reason)
        self._is_secure, self._has_ended = False, True
        self._flush()
        with suppress(OSError):
            self._socket_transport.write_eof()
        asyncio.get_running_loop().call_later(_LINGER_SECONDS, self._socket_transport.abort)

    def _forward_eof(self) -> None:
        """Not while reading is paused, as requests may be waiting to be parsed."""
        if self._is_paused or self.is_closing():
            return
        if not (self._is_secure and self._connection.eof_received()):
            self.close()

    def _flush(self) -> None:
        if not self._socket_transport.is_closing():
            self._socket_transport.write(self._outgoing.read())

    def write(self, data: "bytes | bytearray | memoryview[Any]") -> None:
        try:
            if self._is_secure:
                self._tls.write(data)
                self._flush()
        except ssl.SSLError:
            self.abort()

    def close(self) -> None:
        if self._is_secure:
            self._is_secure = False
            with suppress(ssl.SSLError):  # it would like to wait for the client's close_notify
                self._tls.unwrap()
            self._flush()
        self._socket_transport.close()

    def abort(self) -> None:
        self._socket_transport.abort()

    def is_closing(self) -> bool:
        return self._socket_transport.is_closing()

    def pause_reading(self) -> None:
        self._is_paused = True
        self._socket_transport.pause_reading()

    def resume_reading(self) -> None:
        if self._is_paused:
            self._is_paused = False
            self._socket_transport.resume_reading()
            if self._has_ended:
                asyncio.get_running_loop().call_soon(self._forward_eof)

    def get_write_buffer_size(self) -> int:
        return self._socket_transport.get_write_buffer_size()

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        match name:
            case "sslcontext":
                return self._tls.context
            case "ssl_object":
                return self._tls
            case "peercert":
                return self._tls.getpeercert()
            case "cipher":
                return self._tls.cipher()
        return self._socket_transport.get_extra_info(name, default)
