"""The one way in which tests stand in for other people's servers: a thread, on loopback."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def on_a_thread(server):
    with server:
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def http_server(respond, context=None):
    """`respond(request)` gives the status, the headers and the content.

    A request has `.command`, `.path`, `.headers` and `.body`. The server that is yielded has its
    `.origin`, such as http://127.0.0.1:5000. With an SSL `context`, it speaks TLS.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, headers, content = respond(self)
            with suppress(OSError):  # the client may have given up
                self.send_response(status)
                for name, value in (headers | {"Content-Length": len(content)}).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(content)

        do_GET = do_POST

        def log_message(self, *arguments):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    if context:
        server.socket = context.wrap_socket(server.socket, server_side=True)
    server.origin = f"{'https' if context else 'http'}://127.0.0.1:{server.server_port}"
    with on_a_thread(server):
        yield server
