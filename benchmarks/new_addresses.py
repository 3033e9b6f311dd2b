"""How `validate --new` judges real addresses: held out of the data, and with faults planted."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from benchmarks.figures import Plan, Row, shared_data
from lost_server.cli.target import open_router
from lost_server.model.shapes import Point
from lost_server.steward.validate.new_addresses import NewAddress, judge_new_addresses

HELD_OUT, PLANTED = 500, 150
SEED = 14
HEADING = ("New address", "Refused in Vermont", "Refused in Cambridge")


def vermont(data: Path, folder: Path) -> tuple[Path, pd.DataFrame]:
    """Points alone, under one PSAP."""
    rows = pd.read_csv(data / "vermont/points.csv.gz", dtype=str, keep_default_na=False)
    street = rows[["St_PreDir", "St_Name", "St_PosTyp", "St_PosDir"]].agg(" ".join, axis=1)
    points = _points(rows, rows.Add_Number, street, rows.St_Name, rows.A3)
    rows.drop(points.index[points.is_new]).to_csv(
        folder / "SiteStructureAddressPoint.csv", index=False
    )
    fields = {"DsplayName": ["Vermont"], "ServiceURI": ["sip:sos@example.org"]}
    psap = gpd.GeoDataFrame(fields, geometry=[shapely.box(-74, 42, -71, 45)], crs=4326)
    psap.to_file(folder / "PsapPolygon.geojson")
    return folder, points


def cambridge(data: Path, folder: Path) -> tuple[Path, pd.DataFrame]:
    shutil.copytree(data / "cambridge", folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    folder.chmod(0o755)
    rows = pd.read_csv(folder / "addresses.csv", dtype=str, keep_default_na=False)
    plain = rows[(rows.street_number_suffix.str.strip() == "") & (rows.Longitude != "")]
    street = plain[["street_name", "street_suffix", "dir_suffix"]].agg(" ".join, axis=1)
    points = _points(plain, plain.street_number, street, plain.street_name, "Cambridge")
    rows.drop(points.index[points.is_new]).to_csv(folder / "addresses.csv", index=False)
    return folder / "lost.toml", points


def _points(
    rows: pd.DataFrame, number: pd.Series, street: pd.Series, name: pd.Series, town: object
) -> pd.DataFrame:
    points = pd.DataFrame({"number": pd.to_numeric(number), "street": street.str.strip()})
    points = points.assign(name=name, town=town, y=rows.Latitude, x=rows.Longitude)
    points = points[points.number > 0].astype({"number": int, "x": float, "y": float})
    points = points.drop_duplicates(["number", "street", "town"], keep=False)
    return points.assign(is_new=points.index.isin(points.sample(HELD_OUT, random_state=SEED).index))


def trials(points: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    new, old = points[points.is_new], points[~points.is_new]
    yield "A real one, held out of the data", new
    yield "One that is taken", old.sample(PLANTED, random_state=SEED)
    some = new.head(PLANTED)
    yield "Placed 5 km away", some.assign(y=some.y + 0.045)
    long = some[some.name.str.fullmatch("[A-Za-z]{7,}")]
    slips = [s.replace(n, n[:3] + n[4:]) for s, n in zip(long.street, long.name, strict=True)]
    yield "With a misspelt street", long.assign(street=slips)
    if points.town.nunique() > 1:
        towns = sorted(set(points.town))
        yield (
            "With the wrong town",
            some.assign(town=[towns[towns.index(t) - 1] for t in some.town]),
        )
    else:
        flipped = some.assign(number=some.number + 1)
        yield "On the wrong side of the street", flipped[~_keys(flipped).isin(_keys(points))]
    for houses in (3, 10):
        yield f"Placed {houses} houses along", pd.DataFrame(_moved(new, old, houses)).head(PLANTED)


def _keys(points: pd.DataFrame) -> pd.Series:
    return points.number.astype(str) + points.street + points.town


def _moved(new: pd.DataFrame, old: pd.DataFrame, houses: int) -> Iterator[dict[str, object]]:
    """Each put midway between two houses of its own side, so many further on."""
    sides = old.sort_values("number").groupby(["town", "street", old.number % 2])
    for point in new.itertuples():
        if (key := (point.town, point.street, point.number % 2)) in sides.groups:
            side = sides.get_group(key)
            pair = side[side.number > point.number].iloc[houses - 1 : houses + 1]
            if len(pair) == 2:
                yield point._asdict() | {"x": pair.x.mean(), "y": pair.y.mean()}


def new_addresses(plan: Plan) -> Iterator[Row]:
    refused: dict[str, dict[str, str]] = {}
    for prepare in (vermont, cambridge):
        with tempfile.TemporaryDirectory(dir=plan.folder) as folder:
            path, points = prepare(shared_data(), Path(folder))
            router, now = open_router([path]), time.time()
            for trial, rows in trials(points):
                asked = [
                    NewAddress(f"{row.number} {row.street}, {row.town}", Point(row.y, row.x))
                    for row in rows.head(3 if plan.is_tiny else len(rows)).itertuples()
                ]
                noes = sum(not each.is_valid for each in judge_new_addresses(router, asked, now))
                refused.setdefault(trial, {})[prepare.__name__] = f"{noes} of {len(asked)}"
    for trial, counts in refused.items():
        yield Row(HEADING, (trial, counts.get("vermont", ""), counts.get("cambridge", "")))
