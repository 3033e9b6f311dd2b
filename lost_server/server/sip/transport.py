"""SIP by UDP, TCP and TLS, all on one port."""

import asyncio
import socket
import ssl
import sys
from collections.abc import Coroutine
from contextlib import suppress
from functools import lru_cache
from ipaddress import IPv6Address, ip_address
from time import monotonic
from typing import Any, cast

from lost_server.server.endpoints import host_and_port
from lost_server.server.logs import Throttle, log
from lost_server.server.sip.messages import Peer, Stream, read_datagram
from lost_server.server.sip.notifier import Notifier
from lost_server.server.sip.subscription import Failed
from lost_server.settings.server import ServerSettings

_TLS_HANDSHAKE = b"\x16"  # with which no SIP message begins
_IDLE_SECONDS = 120  # for a connection that carries no subscription
_MAX_UNSENT_BYTES = 4 << 20
_MOST_ON_WINDOWS = 500  # whose select() takes 512 sockets


class Transports(asyncio.DatagramProtocol):
    """It needs a selector event loop, and its public attributes set before `start`."""

    notifier: Notifier
    settings: ServerSettings
    server_tls: ssl.SSLContext | None
    client_tls: ssl.SSLContext

    def __init__(self, tcp: socket.socket, udp: socket.socket) -> None:
        self._tcp, self._udp = tcp, udp
        self._host, self._port = udp.getsockname()[:2]
        self._loop = asyncio.get_running_loop()
        self.connections: dict[Peer, _Connection] = {}
        self._silent: dict[socket.socket, float] = {}  # accepted then, and yet to send a byte
        self._dialling: dict[Peer, list[tuple[bytes, Failed]]] = {}
        self._opening: set[asyncio.Task[None]] = set()
        self._throttle = Throttle()

    async def start(self) -> None:
        await self._loop.create_datagram_endpoint(lambda: self, sock=self._udp)
        self._tcp.setblocking(False)
        self._loop.add_reader(self._tcp, self._accept)
        self._sweep()

    def datagram_received(self, data: bytes, address: tuple[Any, ...]) -> None:
        if message := read_datagram(data):
            self.notifier.receive(message, Peer("UDP", _plain(address[0]), address[1]))

    def send(self, peer: Peer, data: bytes) -> None:
        if peer.transport != "UDP":
            if connection := self.connections.get(peer):
                connection.write(data)
        else:
            is_mapped = self._udp.family == socket.AF_INET6 and ":" not in peer.address
            with suppress(OSError):  # a full buffer is one more way for a datagram to be lost
                self._udp.sendto(data, ("::ffff:" * is_mapped + peer.address, peer.port))

    def is_open(self, peer: Peer) -> bool:
        return peer in self.connections

    def own_address(self, peer: Peer) -> str:
        if connection := self.connections.get(peer):
            return host_and_port(connection.own_host, self._port)
        is_any = ip_address(self._host).is_unspecified
        return host_and_port(
            _own_address_towards(peer.address) if is_any else self._host, self._port
        )

    def dial(self, peer: Peer, name: str, data: bytes, failed: Failed) -> None:
        if peer not in self._dialling:
            self._begin(self._connect(peer, name))
        self._dialling.setdefault(peer, []).append((data, failed))

    async def _connect(self, peer: Peer, name: str) -> None:
        is_tls = peer.transport == "TLS"
        is_any = ip_address(self._host).is_unspecified
        try:
            if not self._make_room():
                raise OSError(0, "too many connections are open")
            async with asyncio.timeout(self.settings.client_timeout):
                await self._loop.create_connection(
                    lambda: _Connection(self, peer),
                    peer.address,
                    peer.port,
                    local_addr=None if is_any else (self._host, 0),
                    ssl=self.client_tls if is_tls else None,
                    server_hostname=name if is_tls else None,
                )
        except (OSError, ValueError) as error:  # the latter for a name that TLS cannot carry
            for _, failed in self._dialling.pop(peer):
                failed(error if isinstance(error, OSError) else OSError(0, "its name is malformed"))
        else:
            for data, _ in self._dialling.pop(peer):
                self.send(peer, data)

    def _accept(self) -> None:
        try:
            client, _ = self._tcp.accept()
        except (BlockingIOError, ConnectionAbortedError):
            return
        except OSError as error:
            self._warn(f"A SIP connection could not be accepted: {error.strerror}.")
            self._loop.remove_reader(self._tcp)
            self._loop.call_later(1, self._loop.add_reader, self._tcp, self._accept)
            return
        if not self._make_room():
            self._warn("Refusing SIP connections at the limit server.max_connections.")
            client.close()
            return
        client.setblocking(False)
        self._silent[client] = monotonic()
        self._loop.add_reader(client, self._first_byte, client)

    def _make_room(self) -> bool:
        """Connections that carry no subscription must not shut out one that would."""
        most = self.settings.max_connections
        most = min(most, _MOST_ON_WINDOWS) if sys.platform == "win32" else most
        opening = len(self._opening - {asyncio.current_task()})
        if len(self.connections) + len(self._silent) + opening < most:
            return True
        if self._silent:
            self._unwatch(next(iter(self._silent))).close()
            return True
        used = self.notifier.subscribers()
        if spare := next((c for peer, c in self.connections.items() if peer not in used), None):
            spare.abort()
        return spare is not None

    def _unwatch(self, client: socket.socket) -> socket.socket:
        self._loop.remove_reader(client)
        del self._silent[client]
        return client

    def _first_byte(self, client: socket.socket) -> None:
        self._begin(self._open(self._unwatch(client)))

    async def _open(self, client: socket.socket) -> None:
        try:
            address, port = client.getpeername()[:2]
            is_tls = client.recv(1, socket.MSG_PEEK) == _TLS_HANDSHAKE
            if is_tls and self.server_tls is None:
                self._warn("A SIP client tried TLS, which needs [server.tls] in lost.toml.")
                client.close()
                return
            tls = self.server_tls if is_tls else None
            certified = tls is not None and tls.verify_mode == ssl.CERT_REQUIRED
            peer = Peer("TLS" if tls else "TCP", _plain(address), port, certified)
            await self._loop.connect_accepted_socket(
                lambda: _Connection(self, peer),
                client,
                ssl=tls,
                ssl_handshake_timeout=self.settings.client_timeout if tls else None,
            )
        except OSError as error:
            client.close()
            if reason := getattr(error, "verify_message", None) or getattr(error, "reason", None):
                self._warn(f"A SIP client failed the TLS handshake: {reason}.")

    def _begin(self, opening: Coroutine[Any, Any, None]) -> None:
        task = self._loop.create_task(opening)
        self._opening.add(task)
        task.add_done_callback(self._opening.discard)

    def _sweep(self) -> None:
        timeout, now = self.settings.client_timeout, monotonic()
        self._loop.call_later(min(1, timeout / 2), self._sweep)
        for client in [client for client, since in self._silent.items() if now > since + timeout]:
            self._unwatch(client).close()
        used = self.notifier.subscribers() if self.connections else set()
        for peer, connection in list(self.connections.items()):
            waited = now - connection.since
            is_stalled = connection.stream.is_midway and waited > timeout
            if is_stalled or (waited > _IDLE_SECONDS and peer not in used):
                connection.abort()

    def _warn(self, message: str) -> None:
        if self._throttle.ready():
            log.warning("%s", message)


class _Connection(asyncio.Protocol):
    def __init__(self, transports: Transports, peer: Peer) -> None:
        self._transports, self._peer = transports, peer
        self.stream = Stream()
        self.since = monotonic()  # its latest message began or ended

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.own_host = _plain(transport.get_extra_info("sockname")[0])
        with suppress(OSError):  # a subscription may be silent for longer than a firewall waits
            transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._transports.connections[self._peer] = self

    def data_received(self, data: bytes) -> None:
        if not self.stream.is_midway:
            self.since = monotonic()
        for message in self.stream.feed(data):
            self.since = monotonic()
            if isinstance(message, bytes):
                self.write(message)
            else:
                self._transports.notifier.receive(message, self._peer)
        if self.stream.is_broken:
            self._transport.close()

    def connection_lost(self, error: Exception | None) -> None:
        if self._transports.connections.get(self._peer) is self:
            del self._transports.connections[self._peer]
            closed = self._transports.notifier.connection_closed
            asyncio.get_running_loop().call_soon(closed, self._peer)

    def write(self, data: bytes) -> None:
        if self._transport.get_write_buffer_size() > _MAX_UNSENT_BYTES:
            self.abort()
        elif not self._transport.is_closing():
            self._transport.write(data)

    def abort(self) -> None:
        self._transport.abort()
        self.connection_lost(None)


def _plain(address: str) -> str:
    """A socket for both families shows an IPv4 address as ::ffff:192.0.2.7."""
    return str(IPv6Address(address).ipv4_mapped or address) if ":" in address else address


@lru_cache(maxsize=1024)
def _own_address_towards(address: str) -> str:
    """Which of this machine's addresses leads there. Nothing is sent."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with socket.socket(family, socket.SOCK_DGRAM) as probe, suppress(OSError):
        probe.connect((address, 5060))
        return str(probe.getsockname()[0])
    return socket.gethostname()
