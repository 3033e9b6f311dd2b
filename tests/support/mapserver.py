"""Debian's MapServer on loopback, behind a web server that runs it by CGI as Apache does."""

import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from tests.support.loopback import http_server
from tests.support.needs import program


@contextmanager
def mapserver(mapfile):
    """Yields the URL of the WMS and the WFS."""
    mapserv = program("mapserv", "cgi-mapserver")

    def respond(request):
        variables = {
            "MAPSERVER_CONFIG_FILE": str(configuration),
            "REQUEST_METHOD": request.command,
            "QUERY_STRING": urlsplit(request.path).query,
            "CONTENT_TYPE": request.headers.get("Content-Type", ""),
            "CONTENT_LENGTH": str(len(request.body)),
            "SCRIPT_NAME": "/cgi-bin/mapserv",
            "SERVER_NAME": "127.0.0.1",
            "SERVER_PORT": str(server.server_port),
        }
        done = subprocess.run([mapserv], input=request.body, env=variables, stdout=subprocess.PIPE)
        head, _, content = done.stdout.partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
        return int(headers.pop("Status", "200")[:3]), headers, content

    with tempfile.TemporaryDirectory() as folder, http_server(respond) as server:
        configuration = Path(folder, "mapserver.conf")
        configuration.write_text(
            f'CONFIG\n ENV\n  MS_MAP_NO_PATH "1"\n END\n MAPS\n  county "{mapfile}"\n END\nEND\n'
        )
        yield f"{server.origin}/cgi-bin/mapserv?map=county"


def picture(wms, layers, middle):
    """The PNG of about 200 m of ground around a longitude and latitude."""
    x, y = middle
    box = (x - 0.001, y - 0.001, x + 0.001, y + 0.001)
    image = wms.getmap(layers, srs="EPSG:4326", bbox=box, size=(300, 300), format="image/png")
    content = image.read()
    assert content.startswith(b"\x89PNG"), content
    return content
