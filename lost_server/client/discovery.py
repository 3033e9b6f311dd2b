"""From a LoST server's name to its URLs: the static table, or else U-NAPTR (RFC 4848)."""

import socket
import sys
from dataclasses import dataclass, field
from functools import partial
from time import monotonic

import dns.asyncresolver
import dns.exception
import dns.nameserver
import dns.resolver
from aiohttp import ThreadedResolver
from aiohttp.abc import AbstractResolver, ResolveResult
from dns.rdtypes.IN.NAPTR import NAPTR

from lost_server.client.last_known import LastKnown
from lost_server.model.errors import LostError, Problem
from lost_server.settings.upstream import UpstreamSettings, dns_server
from lost_server.settings.urls import check_url

ROUTING_TAG = "lost"
VALIDATION_TAG = "lost-validation"  # RFC 8917

_SCHEMES = frozenset({"http", "https"})
_MAX_LOOKUPS = 16
_MAX_URLS = 8
_MAX_CACHED = 1000


@dataclass
class _Search:
    """The walk from one name through its delegations."""

    tag: str
    urls: list[str] = field(default_factory=list)
    seen: set[tuple[str, frozenset[str]]] = field(default_factory=set)
    failure: Exception | None = None


class Directory(AbstractResolver):
    """Also resolves the hosts in URLs, so that upstream.dns holds for every lookup."""

    def __init__(self, settings: UpstreamSettings) -> None:
        self._settings = settings
        self._table = {name.lower(): urls for name, urls in settings.urls.items()}
        self._resolver: dns.asyncresolver.Resolver | None = None
        self._longest_wait = settings.timeout / 10
        self._records = LastKnown[NAPTR](self._longest_wait)
        self._addresses = LastKnown[ResolveResult](self._longest_wait)

    def inherit(self, earlier: "Directory") -> None:
        """Start from what it knew, so that a reload during an outage loses nothing."""
        if earlier._settings.dns == self._settings.dns:
            self._records.answers = earlier._records.answers
            self._addresses.answers = earlier._addresses.answers

    async def urls(self, name: str, tag: str = ROUTING_TAG) -> list[str]:
        """In order of preference. Raises LostError if there are none."""
        name = name.lower()
        if name in self._table:
            return self._table[name]
        deadline = monotonic() + self._settings.timeout / 2  # the rest is for the server
        failure = None
        for each in dict.fromkeys((tag, ROUTING_TAG)):
            search = _Search(each)
            await self._follow(name, _SCHEMES, search, deadline)
            if search.urls:
                return list(dict.fromkeys(search.urls))[:_MAX_URLS]
            failure = failure or search.failure
        slow = isinstance(failure, TimeoutError | dns.exception.Timeout)
        cause = "DNS gave no answer for it" if failure else "has no LoST NAPTR record in DNS"
        raise LostError(
            Problem.SERVER_TIMEOUT if slow else Problem.SERVER_ERROR,
            f"{name} is not in upstream.urls, and {cause}.",
        )

    async def _follow(
        self, name: str, schemes: frozenset[str], search: _Search, deadline: float
    ) -> None:
        """Take its records in order, and pass over a delegation that fails (RFC 3958 2.2.4)."""
        if (name, schemes) in search.seen or len(search.seen) >= _MAX_LOOKUPS:
            return
        search.seen.add((name, schemes))
        try:
            look_up = partial(self._look_up_records, name)
            records = await self._records.get(name, look_up, deadline - monotonic())
        except (dns.exception.DNSException, OSError) as error:
            search.failure = error
            return
        offers = [(r, offered) for r in records if (offered := schemes & _offered(r, search.tag))]
        for number, (record, offered) in enumerate(offers):
            if record.flags:
                url = _url_in(record.regexp.decode(errors="replace"))
                if url and url.partition(":")[0].lower() in offered:
                    search.urls.append(url)
                continue
            # One that hangs must leave time for the others, and hardly delay a URL in hand.
            share = (deadline - monotonic()) / (len(offers) - number)
            until = monotonic() + (min(share, self._longest_wait) if search.urls else share)
            target = record.replacement.to_text(omit_final_dot=True).lower()
            await self._follow(target, offered, search, until)

    async def _look_up_records(self, name: str) -> list[NAPTR]:
        try:
            records = await self._dns().resolve(name, "NAPTR", search=False)
        except (dns.resolver.NXDOMAIN, dns.resolver.NoAnswer):
            return []
        return sorted(records, key=lambda record: (record.order, record.preference))

    def _dns(self) -> dns.asyncresolver.Resolver:
        if self._resolver is None:
            resolver = dns.asyncresolver.Resolver(configure=not self._settings.dns)
            if self._settings.dns:
                resolver.nameservers = [
                    dns.nameserver.Do53Nameserver(*dns_server(text)) for text in self._settings.dns
                ]
            resolver.timeout = self._settings.timeout / 6  # for each DNS server
            resolver.cache = dns.resolver.LRUCache(_MAX_CACHED)
            self._resolver = resolver
        return self._resolver

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        look_up = self._ask_dns if self._settings.dns else _ask_system_resolver
        question = (host, port, family)
        try:
            seconds = self._settings.timeout
            addresses = await self._addresses.get(question, partial(look_up, *question), seconds)
        except (dns.exception.DNSException, OSError) as error:
            raise socket.gaierror(socket.EAI_AGAIN, str(error)) from None
        if not addresses:
            raise socket.gaierror(socket.EAI_NONAME, f"{host} is not in DNS")
        return addresses

    async def _ask_dns(
        self, host: str, port: int, family: socket.AddressFamily
    ) -> list[ResolveResult]:
        try:
            answers = await self._dns().resolve_name(host, family, search=False)
        except (dns.resolver.NXDOMAIN, dns.resolver.NoAnswer):
            return []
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
        self._records.close()
        self._addresses.close()


async def _ask_system_resolver(
    host: str, port: int, family: socket.AddressFamily
) -> list[ResolveResult]:
    """Which knows the hosts file too."""
    try:
        return await ThreadedResolver().resolve(host, port, family)
    except socket.gaierror as error:
        # Other systems say this of an outage too.
        if error.errno == socket.EAI_NONAME and sys.platform == "linux":
            return []
        raise


def _offered(record: NAPTR, tag: str) -> frozenset[str]:
    """The URL schemes that a record allows. Its service field may leave them out (RFC 4848 4.5).

    A delegation may even leave out the service. A URL may not: it is sent a caller's location.
    """
    service, *schemes = record.service.decode(errors="replace").lower().split(":")
    is_wanted = service in (tag, "") if not record.flags else service == tag
    if not is_wanted or record.flags.lower() not in (b"", b"u"):
        return frozenset()
    return frozenset(schemes) or _SCHEMES


def _url_in(expression: str) -> str | None:
    """U-NAPTR allows one form of expression, !.*!URL!, so none is ever run."""
    parts = expression.split(expression[:1] or "!")
    try:
        return check_url(parts[2]) if len(parts) == 4 else None
    except ValueError:
        return None
