"""From a LoST server's name to its URLs: the static table, or else U-NAPTR (RFC 4848)."""

import asyncio
import socket

import dns.asyncresolver
import dns.exception
import dns.nameserver
import dns.resolver
from aiohttp.abc import AbstractResolver, ResolveResult

from lost_server.model.errors import LostError, Problem
from lost_server.settings.upstream import UpstreamSettings, check_url, dns_server

ROUTING_TAG = "lost"
VALIDATION_TAG = "lost-validation"  # RFC 8917

_MAX_DELEGATIONS = 4
_MAX_URLS = 8
_MAX_REMEMBERED = 1000


class Directory(AbstractResolver):
    """Also resolves the hosts in URLs, so that upstream.dns holds for every lookup."""

    def __init__(self, settings: UpstreamSettings) -> None:
        self._settings = settings
        self._table = {name.lower(): urls for name, urls in settings.urls.items()}
        self._resolver: dns.asyncresolver.Resolver | None = None
        self._last_known: dict[tuple[str, str], list[str]] = {}

    async def urls(self, name: str, tag: str = ROUTING_TAG) -> list[str]:
        """In order of preference. Raises LostError if there are none."""
        name = name.lower()
        if name in self._table:
            return self._table[name]
        try:
            # Leave time to use the last known URLs, so that calls outlast a DNS outage.
            async with asyncio.timeout(self._settings.timeout / 2):
                urls = await self._naptr(name, tag, _MAX_DELEGATIONS)
                if not urls and tag != ROUTING_TAG:
                    urls = await self._naptr(name, ROUTING_TAG, _MAX_DELEGATIONS)
        except (TimeoutError, dns.exception.DNSException, OSError) as error:
            if (name, tag) in self._last_known:
                return self._last_known[name, tag]
            slow = isinstance(error, TimeoutError | dns.exception.Timeout)
            raise LostError(
                Problem.SERVER_TIMEOUT if slow else Problem.SERVER_ERROR,
                f"{name} is not in upstream.urls, and DNS gave no answer for it.",
            ) from None
        if not urls:
            self._last_known.pop((name, tag), None)
            raise LostError(
                Problem.SERVER_ERROR,
                f"{name} is not in upstream.urls, and has no LoST NAPTR record in DNS.",
            )
        if len(self._last_known) >= _MAX_REMEMBERED:
            self._last_known.clear()
        self._last_known[name, tag] = urls = list(dict.fromkeys(urls))[:_MAX_URLS]
        return urls

    async def _naptr(self, name: str, tag: str, delegations: int) -> list[str]:
        try:
            records = await self._dns().resolve(name, "NAPTR", search=False)
        except (dns.resolver.NXDOMAIN, dns.resolver.NoAnswer):
            return []
        urls = []
        for record in sorted(records, key=lambda record: (record.order, record.preference)):
            service, *schemes = record.service.decode(errors="replace").lower().split(":")
            if service != tag:
                continue
            if record.flags.lower() == b"u":
                url = _url_in(record.regexp.decode(errors="replace"))
                if url and url.partition(":")[0].lower() in schemes:
                    urls.append(url)
            elif not record.flags and delegations:
                urls += await self._naptr(str(record.replacement), tag, delegations - 1)
        return urls

    def _dns(self) -> dns.asyncresolver.Resolver:
        if self._resolver is None:
            resolver = dns.asyncresolver.Resolver(configure=not self._settings.dns)
            if self._settings.dns:
                resolver.nameservers = [
                    dns.nameserver.Do53Nameserver(*dns_server(text)) for text in self._settings.dns
                ]
            resolver.timeout = self._settings.timeout / 6  # for each DNS server
            resolver.cache = dns.resolver.LRUCache(_MAX_REMEMBERED)
            self._resolver = resolver
        return self._resolver

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        try:
            answers = await self._dns().resolve_name(host, family, search=False)
        except dns.exception.DNSException as error:
            raise socket.gaierror(socket.EAI_NONAME, str(error)) from None
        return [
            ResolveResult(
                hostname=host,
                host=address,
                port=port,
                family=kind,
                proto=0,
                flags=socket.AI_NUMERICHOST,
            )
            for address, kind in answers.addresses_and_families()
        ]

    async def close(self) -> None:
        """Nothing is held open."""


def _url_in(expression: str) -> str | None:
    """U-NAPTR allows one form of expression, !.*!URL!, so none is ever run."""
    parts = expression.split(expression[:1] or "!")
    try:
        return check_url(parts[2]) if len(parts) == 4 else None
    except ValueError:
        return None
