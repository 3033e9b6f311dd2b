"""The least that aiohttp and uvloop can do: read a request and return a constant."""

import socket

import uvloop
from aiohttp import web

RESPONSE = b"<findServiceResponse>" + b"." * 600 + b"</findServiceResponse>"


async def handle(request: web.Request) -> web.Response:
    await request.read()
    return web.Response(body=RESPONSE, content_type="application/lost+xml")


if __name__ == "__main__":
    listening = socket.create_server(("127.0.0.1", 0))
    print(
        f"Serving LoST as constant at http://127.0.0.1:{listening.getsockname()[1]}/lost",
        flush=True,
    )
    app = web.Application()
    app.router.add_post("/lost", handle)
    web.run_app(app, sock=listening, access_log=None, print=None, loop=uvloop.new_event_loop())
