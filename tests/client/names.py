"""A DNS server on loopback."""

import socketserver
from contextlib import contextmanager

import dns.message
import dns.rcode
import dns.rrset

from tests.support.loopback import on_a_thread

FAILS, HANGS = object(), object()


def naptr(url, order=10, preference=10, service=None):
    service = service or f"LoST:{url.partition(':')[0]}"
    return f'{order} {preference} "u" "{service}" "!.*!{url}!" .'


@contextmanager
def dns_server(zone):
    """`zone` maps (name, type) to records. The server has `.address`, `.asked` and `.mute`.

    In place of records, FAILS gives SERVFAIL and HANGS no reply.
    """

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            data, channel = self.request
            query = dns.message.from_wire(data)
            name = query.question[0].name.to_text(omit_final_dot=True)
            kind = query.question[0].rdtype.name
            server.asked.append(name)
            response = dns.message.make_response(query)
            records = zone.get((name, kind))
            if records is HANGS:
                return
            if records is FAILS:
                response.set_rcode(dns.rcode.SERVFAIL)
            elif records:
                response.answer.append(dns.rrset.from_text_list(f"{name}.", 0, "IN", kind, records))
            elif all(name != known for known, _ in zone):
                response.set_rcode(dns.rcode.NXDOMAIN)
            if not server.mute:
                channel.sendto(response.to_wire(), self.client_address)

    with on_a_thread(socketserver.UDPServer(("127.0.0.1", 0), Handler)) as server:
        server.asked, server.mute = [], False
        server.address = f"127.0.0.1:{server.server_address[1]}"
        yield server
