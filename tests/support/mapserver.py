"""Debian's MapServer on loopback, behind a web server that runs it by CGI as Apache does."""

import subprocess
import tempfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from tests.support.needs import program


@contextmanager
def mapserver(mapfile):
    """Yields the URL of the WMS and the WFS."""
    mapserv = program("mapserv", "cgi-mapserver")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            variables = {
                "MAPSERVER_CONFIG_FILE": str(configuration),
                "REQUEST_METHOD": self.command,
                "QUERY_STRING": urlsplit(self.path).query,
                "CONTENT_TYPE": self.headers.get("Content-Type", ""),
                "CONTENT_LENGTH": str(len(body)),
                "SCRIPT_NAME": "/cgi-bin/mapserv",
                "SERVER_NAME": "127.0.0.1",
                "SERVER_PORT": str(server.server_port),
            }
            done = subprocess.run([mapserv], input=body, env=variables, stdout=subprocess.PIPE)
            head, _, content = done.stdout.partition(b"\r\n\r\n")
            headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
            self.send_response(int(headers.pop("Status", "200")[:3]))
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

        do_POST = do_GET

        def log_message(self, *arguments):
            pass

    with (
        tempfile.TemporaryDirectory() as folder,
        ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
    ):
        configuration = Path(folder, "mapserver.conf")
        configuration.write_text(
            f'CONFIG\n ENV\n  MS_MAP_NO_PATH "1"\n END\n MAPS\n  county "{mapfile}"\n END\nEND\n'
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/cgi-bin/mapserv?map=county"
        finally:
            server.shutdown()


def picture(wms, layers, middle):
    """The PNG of about 200 m of ground around a longitude and latitude."""
    x, y = middle
    box = (x - 0.001, y - 0.001, x + 0.001, y + 0.001)
    image = wms.getmap(layers, srs="EPSG:4326", bbox=box, size=(300, 300), format="image/png")
    content = image.read()
    assert content.startswith(b"\x89PNG"), content
    return content
