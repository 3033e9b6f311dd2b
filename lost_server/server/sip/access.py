"""Who may subscribe, and where their notifications may go."""

from contextlib import suppress
from ipaddress import ip_address, ip_network

from lost_server.server.sip.messages import Peer, read_uri
from lost_server.settings.document import Settings

_THIS_MACHINE = ["127.0.0.1", "::1"]


class Access:
    def __init__(self, settings: Settings) -> None:
        tls, allow = settings.server.tls, settings.sip.allow
        self.wants_certificate = bool(tls and tls.client_ca)
        if allow is None:
            allow = [] if self.wants_certificate else _THIS_MACHINE
        self._networks = [ip_network(network) for network in allow]

    def admits(self, peer: Peer) -> bool:
        return peer.certified or self._is_listed(peer.address)

    def next_hop(self, target: str, source: Peer) -> Peer:
        """Where to reach a URI that `source` named: at a listed address, or else at its own.

        No name is looked up, and so a subscriber cannot aim the server at a third party.
        """
        uri = read_uri(target)
        asked = {name.lower(): (value or "").upper() for name, value in uri.parameters.items()}
        transports = (source.transport, asked.get("transport"), uri.scheme == "sips" and "TLS")
        transport = next(each for each in ("TLS", "TCP", "UDP") if each in transports)
        port = uri.port or (5061 if transport == "TLS" else 5060)
        with suppress(ValueError):  # a name
            address = str(ip_address(uri.host))
            if address == source.address:
                return source._replace(transport=transport, port=port)
            if self._is_listed(address) and (":" in address) == (":" in source.address):
                return Peer(transport, address, port)
        # It is behind a NAT, or a proxy that can pass the request on.
        return source if transport == "UDP" else source._replace(transport=transport, port=port)

    def _is_listed(self, address: str) -> bool:
        known = ip_address(address)
        return any(known in network for network in self._networks)
