"""Seeded odd questions: the router always answers, and alike by the short way and the long."""

import random

import pytest

from lost_server.address.display import address_text
from lost_server.model.answers import Failure, Found
from lost_server.model.civic import ELEMENT, CivicAddress
from lost_server.model.queries import FindService, ListServicesByLocation
from lost_server.model.services import ADDITIONAL_DATA, FIRE, POLICE, SOS
from lost_server.model.shapes import ArcBand, Circle, Ellipse, Point, Polygon
from lost_server.settings.packaged import SAMPLE
from lost_server.wire.responses import write_answer
from tests.support.routers import open_router
from tests.support.towns import NOW, Town, box

ODD = (
    *("", "0", "-1", "12A", "12 1/2", "½", "N1200", "14.5", "1-2", "9" * 10, "9" * 1000, "١٢", "²"),
    *("St", "N", "North St", "Hwy 9", "Unincorporated", "#", "Apt", "MP 12", "County", "of", "."),
    *("ß", "İ", "日本", "\u0301", "\u2044", "🙂", "<&>", "a " * 499 + "a", "é" * 1000, "00000"),
)
SERVICES = (SOS, SOS, SOS, FIRE, f"{POLICE}.campus", "urn:service:sos.gas", ADDITIONAL_DATA)


def real_address(router, rng):
    if not router.gazetteer.layers:
        return {"country": "US", "A1": "WI", "RD": "Main", "HNO": "1"}
    records = rng.choice(router.gazetteer.layers)
    row = rng.randrange(len(records))
    numbers = getattr(records, "number", None) or rng.choice([records.low, records.high])
    return records.values(row, numbers[row])


def odd_address(router, rng):
    values = real_address(router, rng)
    for _ in range(rng.choice([0, 1, 1, 2, 3, 8])):
        name = rng.choice([*values, "RD"] if rng.random() < 0.7 else [*ELEMENT, "{urn:x}y"])
        own = values.pop(name, "")
        other = real_address(router, rng).get(name, "")
        if rng.random() < 0.7:
            values[name] = rng.choice([rng.choice(ODD), other, own[:2], own[1:], own * 2]).strip()
    return CivicAddress(values)


def odd_shape(router, rng):
    near = router.index.example or Point(44, -90)

    def position():
        if rng.random() < 0.15:
            return rng.choice([-90, 90, 0, 89.9999]), rng.choice([-180, 180, 0, 179.9999])
        spread = rng.choice([0, 1e-9, 0.001, 0.05, 0.05, 2])
        return tuple(round(each + rng.uniform(-spread, spread), 9) for each in near)

    def metres():
        return rng.choice([0, 1e-9, 1, 60, 3000, 500_000])

    def ring():
        corners = [position() for _ in range(rng.randint(3, 7))]
        return (*corners, corners[0])

    angle = rng.choice([0, 1e-12, 90, 180, 359.999999, 360])
    return rng.choice(
        [
            Point(*position()),
            Circle(*position(), metres()),
            Ellipse(*position(), metres(), metres(), rng.choice([angle, -1e300])),
            ArcBand(*position(), *sorted([metres(), metres()]), rng.uniform(-720, 720), angle),
            Polygon(ring(), tuple(ring() for _ in range(rng.choice([0, 0, 2])))),
        ]
    )


def check(router, seed):
    rng = random.Random(seed)
    location = (odd_shape if seed % 4 == 0 else odd_address)(router, rng)
    flags = [rng.random() < 0.7, rng.random() < 0.2, True, True]
    as_of = rng.choice([None, None, None, NOW + 1e9])
    query = FindService(location, rng.choice(SERVICES), "id", False, *flags, as_of)
    answer = router.answer(query, NOW, [])
    assert router.answer(query, NOW) == answer
    assert write_answer(answer)
    if seed % 5 == 0:
        assert write_answer(router.answer(ListServicesByLocation(location), NOW))
    if not isinstance(location, CivicAddress) or not router.gazetteer.layers:
        return
    line = address_text(location)
    checked = [router.validate(location, NOW), router.validate_line(line, NOW)]
    for validation in checked:
        assert bool(validation.reason) == bool(validation.invalid)
        for address in filter(None, (validation.complete, *validation.similar)):
            assert not router.validate(address, NOW).invalid
    assert sorted(sum(checked[0][:3], ())) == sorted({*location.values, *checked[0].invalid})
    assert isinstance(router.answer(FindService(router.read_line(line, NOW)), NOW), Found | Failure)


def sparse(folder, kind):
    lifetime = {"expired": {"Expire": "2030-01-01"}, "planned": {"Effective": "2040-01-01"}}
    life = lifetime.get(kind, {})
    town = Town(folder)
    if kind != "no boundaries":
        town.boundary("West", box(0, 0, 50, 100), **life)
        town.boundary("East", box(51, 0, 100, 100), **life).provisioning(box(0, 0, 110, 100))
    fields = ("Country", "A1", "A2", "A3") if kind in ("no places", "uneven") else ()
    if kind not in ("roads only", "no addresses"):
        town.point(12, "Main Street", 10, 10, **life, **dict.fromkeys(fields, ""))
        town.point(None, "Ridge Road", 60, 20, Site="Mill", **life, **dict.fromkeys(fields, ""))
    if kind not in ("points only", "no addresses"):
        places = {f"{field}_{side}": "" for field in fields for side in "LR"}
        town.road("Main Street", [(0, 9), (90, 9)], (2, 40, "E"), (0, 0, "Z"), **life, **places)
    if kind == "uneven":
        town.point(12, "North|Main|Street", 60, 10, Unit="Apt 1", Post_Code="54001")
        town.point(12, "Main Street", 70, 10, A2="Pine County", A3="", Post_Comm="Elm")
    return town.router()


KINDS = ("points only", "roads only", "no addresses", "no boundaries", "no places", "uneven")


@pytest.mark.parametrize("kind", ["sample", *KINDS, "expired", "planned"])
def test_every_question_gets_one_answer(tmp_path, kind):
    router = open_router(SAMPLE) if kind == "sample" else sparse(tmp_path, kind)
    for seed in range(600 if kind == "sample" else 120):
        check(router, seed)
