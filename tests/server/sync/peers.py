"""Servers' settings, keys and stores, with no server around them."""

import json
import time
from functools import cache

import shapely
import trustme
from lxml import etree

from lost_server.server.sync.announcer import Announcer
from lost_server.server.sync.coverage_file import CoverageFile
from lost_server.server.sync.exchange import answer, take_pulled
from lost_server.server.sync.peers import Peers
from lost_server.server.sync.signatures import Signer
from lost_server.settings.load import load_settings
from lost_server.wire.sync import write_get, write_message
from tests.support.needs import shared
from tests.support.routers import open_router

AUTHORITY = trustme.CA()
LOST = "urn:ietf:params:xml:ns:lost1"
URL = "https://child.example/sync"
WHOLE_AREA = 'area.box = [-90, 44, -89.9, 44.1]\narea.civic = [{ A1 = "Wisconsin" }]'


@cache
def credentials(name):
    kind = trustme.KeyType.RSA if name.startswith("rsa") else trustme.KeyType.ECDSA
    return AUTHORITY.issue_cert("127.0.0.1", name, key_type=kind)


def signing(folder, name):
    """The start of a [sync] with which to sign."""
    folder.mkdir(exist_ok=True)
    credentials(name).private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.key")
    return f'[server]\nname = "{name}"\n[sync]\nstore = "sync"\ncertificate = "../{name}.key"\n'


def peer(folder, name, more=WHOLE_AREA):
    credentials(name).cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
    path = (folder / f"{name}.pem").as_posix()
    return f'[[sync.peer]]\nname = "{name}"\ncertificate = "{path}"\n{more}\n'


def sign(folder, name, mapping):
    path = folder / "signer.key"
    credentials(name).private_key_and_cert_chain_pem.write_to_path(path)
    return Signer(path, path).sign(mapping.encode())


def polygon(west, south, east, north):
    """In the steps of tests.support.towns."""
    corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    positions = " ".join(f"{44 + y / 1000} {-90 + x / 1000}" for x, y in corners)
    return (
        '<serviceBoundary profile="geodetic-2d"><Polygon xmlns="http://www.opengis.net/gml">'
        f"<exterior><LinearRing><posList>{positions}</posList></LinearRing></exterior>"
        "</Polygon></serviceBoundary>"
    )


def address(**elements):
    content = "".join(f"<{name}>{value}</{name}>" for name, value in elements.items())
    return (
        '<serviceBoundary profile="civic"><civicAddress xmlns="urn:ietf:params:xml:ns:pidf:'
        f'geopriv10:civicAddr">{content}</civicAddress></serviceBoundary>'
    )


def mapping(boundary, source="a.example", year=2020, id="1", expires="NO-EXPIRATION"):
    """Written by hand, as RFC 6739 section 3 shows it. With no boundary, a deletion."""
    content = boundary and f"<service>urn:service:sos</service>{boundary}<uri/>"
    return (
        f'<mapping xmlns="{LOST}" source="{source}" sourceId="{id}" expires="{expires}"'
        f' lastUpdated="{year}-01-01T00:00:00Z">{content}</mapping>'
    )


@cache
def _schema():
    return etree.RelaxNG(etree.parse(shared("schemas/lostsync.rng")))


def assert_valid(body):
    root = etree.fromstring(body)
    _schema().assertValid(root)
    return root


class Node:
    """What a server does with one folder."""

    def __init__(self, folder):
        self.folder = folder
        self._peers = Peers()
        self._file, self._announcer = CoverageFile(self._peers), Announcer()

    @property
    def settings(self):
        return load_settings([self.folder])

    def post(self, body, client=None):
        return answer(body, client, self.settings, self._peers).response

    def push(self, *documents, client=None):
        """The errors by name, with their messages."""
        root = assert_valid(self.post(write_message("pushMappings", documents), client))
        assert etree.QName(root).localname == ("errors" if len(root) else "pushMappingsResponse")
        return {etree.QName(error).localname: error.get("message") for error in root}

    def pull(self, reply, whole=True):
        whole_at = time.time() + 1 if whole else None
        return take_pulled(reply, URL, whole_at, self.settings.sync, self._peers)

    def announce(self, now):
        """Its answer to a pull."""
        router = open_router(self.folder)
        self._announcer.refresh(router.index.path, router.settings, now)
        return self.post(write_get([]))

    def problems(self):
        return self._file.refresh(self.settings)

    def router(self):
        self.problems()
        return open_router(self.folder)

    def covered(self):
        """Each record of its coverage file, as a server with a box or a place."""
        self.problems()
        found = []
        for feature in json.loads((self.folder / "sync/coverage.geojson").read_bytes())["features"]:
            fields = feature["properties"]
            if feature["geometry"]:
                bounds = shapely.geometry.shape(feature["geometry"]).bounds
                steps = (round((v - o) * 1000) for v, o in zip(bounds, (-90, 44) * 2, strict=True))
                found.append((fields["Server"], *steps))
            elif fields["NGUID"] != "none":
                found.append((fields["Server"], fields.get("A2"), fields.get("A3")))
        return found


def guide(folder, *peers):
    folder.mkdir(exist_ok=True)
    (folder / "lost.toml").write_text('[sync]\nstore = "sync"\n' + "".join(peers))
    return Node(folder)
