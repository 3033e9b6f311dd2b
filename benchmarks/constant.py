"""The least that aiohttp and uvloop can do: read a request and return a constant.

With --bare, the least that uvloop alone can do: write that constant whenever bytes arrive.
"""

import asyncio
import socket
import sys

import uvloop
from aiohttp import web

RESPONSE = b"<findServiceResponse>" + b"." * 600 + b"</findServiceResponse>"
_MESSAGE = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(RESPONSE), RESPONSE)


async def handle(request: web.Request) -> web.Response:
    await request.read()
    return web.Response(body=RESPONSE, content_type="application/lost+xml")


class Bare(asyncio.Protocol):
    def connection_made(self, transport: asyncio.Transport) -> None:
        self._write = transport.write

    def data_received(self, data: bytes) -> None:
        self._write(_MESSAGE)


async def serve_bare(listening: socket.socket) -> None:
    server = await asyncio.get_running_loop().create_server(Bare, sock=listening)
    await server.serve_forever()


if __name__ == "__main__":
    listening = socket.create_server(("127.0.0.1", 0))
    print(
        f"Serving LoST as constant at http://127.0.0.1:{listening.getsockname()[1]}/lost",
        flush=True,
    )
    if "--bare" in sys.argv:
        uvloop.run(serve_bare(listening))
    else:
        app = web.Application()
        app.router.add_post("/lost", handle)
        web.run_app(app, sock=listening, access_log=None, print=None, loop=uvloop.new_event_loop())
