"""Koop, Esri's own open-source feature server, serving GeoJSON files on a loopback port."""

import os
import subprocess
from contextlib import contextmanager

from tests.support.needs import ROOT, missing, program

_MODULES = ROOT / ".koop/node_modules"
_SERVER = """
const koop = new (require('@koopjs/koop-core'))({logLevel: 'error'});
koop.register(require('@koopjs/provider-file-geojson'), {dataDir: '.'});
const server = koop.server.listen(0, '127.0.0.1', () => console.error(server.address().port));
process.stdin.on('end', process.exit).resume();
"""


@contextmanager
def running_koop(folder):
    """Yields a function from the stem of a GeoJSON file in `folder` to the URL of its service."""
    if not (_MODULES / "@koopjs/provider-file-geojson").is_dir():
        missing("needs Koop, which .ci/run installs")
    with subprocess.Popen(
        [program("node", "nodejs"), "--no-warnings", "-e", _SERVER],
        cwd=folder,
        env=os.environ | {"NODE_PATH": str(_MODULES), "SUPPRESS_NO_CONFIG_WARNING": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as koop:
        try:
            port = koop.stderr.readline().strip()
            assert port.isdecimal(), port + koop.communicate("")[1]
            services = f"http://127.0.0.1:{port}/file-geojson/rest/services"
            yield lambda stem: f"{services}/{stem}/FeatureServer"
        finally:
            koop.kill()
