"""How `validate --new` judges real addresses: held out of the data, and with faults planted.

python -m benchmarks.new_addresses vermont DATA      # or cambridge; DATA holds both folders
python -m benchmarks.new_addresses state FOLDER      # the time it takes on a made-up state
"""

import argparse
import shutil
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from benchmarks.state import make_state
from lost_server.cli.target import open_router
from lost_server.gis.load import load, load_delivery
from lost_server.index.build.writing import write_index
from lost_server.index.store import Index
from lost_server.model.civic import CivicAddress
from lost_server.model.shapes import Point
from lost_server.routing.router import Router
from lost_server.settings.load import load_settings
from lost_server.steward.check.run import run_checks
from lost_server.steward.validate.new.checks import POINT_CHECKS
from lost_server.steward.validate.new.sounds import sound_alike
from lost_server.steward.validate.new_addresses import NewAddress, NewVerdict, judge_new_addresses

HELD_OUT, PLANTED = 500, 150
SEED = 14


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
    return folder / "lost.toml", points.assign(id=plain.address_id)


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
    yield "held out", new
    yield "taken", old.sample(PLANTED, random_state=SEED)
    some = new.head(PLANTED)
    yield "5 km away", some.assign(y=some.y + 0.045)
    long = some[some.name.str.fullmatch("[A-Za-z]{7,}")]
    slips = [s.replace(n, n[:3] + n[4:]) for s, n in zip(long.street, long.name, strict=True)]
    yield "misspelt street", long.assign(street=slips)
    if points.town.nunique() > 1:
        towns = sorted(set(points.town))
        yield "wrong town", some.assign(town=[towns[towns.index(t) - 1] for t in some.town])
    else:
        flipped = some.assign(number=some.number + 1)
        yield "wrong side", flipped[~_keys(flipped).isin(_keys(points))]
    for houses in (3, 10):
        yield f"{houses} houses along", pd.DataFrame(_moved(new, old, houses)).head(PLANTED)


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


def _compare(whole: Path, rows: pd.DataFrame, verdicts: list[NewVerdict]) -> None:
    """Against `check` on the data that has these addresses."""
    settings, ids = load_settings([whole]), set(rows.id)
    findings = run_checks(load_delivery(settings), settings, only=POINT_CHECKS)
    theirs = {(id_, f.check) for f in findings for id_ in f.features if id_ in ids}
    pairs = zip(rows.id, verdicts, strict=True)
    ours = {(id_, f.check) for id_, v in pairs for f in v.findings if f.check in POINT_CHECKS}
    print(f"    check finds {len(theirs)} on them in the whole data; differing:", theirs ^ ours)


def measure(name: str, whole: Path, path: Path, points: pd.DataFrame, folder: Path) -> None:
    settings, now = load_settings([path]), time.time()
    write_index(load(settings), folder, name)
    router = Router(Index(folder), settings)
    print(f"\n{name}")
    for trial, rows in trials(points):
        asked = [
            NewAddress(f"{row.number} {row.street}, {row.town}", Point(row.y, row.x))
            for row in rows.itertuples()
        ]
        start = time.process_time()
        verdicts = judge_new_addresses(router, asked, now)
        seconds, refused = time.process_time() - start, sum(not v.is_valid for v in verdicts)
        kinds = Counter(finding.check for verdict in verdicts for finding in verdict.findings)
        print(f"  {trial}: no to {refused} of {len(asked)} in {seconds:.1f} s", dict(kinds))
        if trial == "held out" and "id" in rows:
            _compare(whole, rows, verdicts)
    alike = [
        (one, other)
        for _, names in points.groupby("town").name
        for one, other in combinations(sorted(set(names)), 2)
        if not any(map(str.isdigit, one + other)) and sound_alike(one, other)
    ]
    names = len(points.drop_duplicates(["town", "name"]))
    print(f"  {len(alike)} pairs among {names:,} names sound alike in one town:")
    print("   ", "; ".join(f"{one} / {other}" for one, other in alike))
    streets = points.drop_duplicates(["town", "street"])
    twins = streets.duplicated(["town", "name"]).sum()
    print(f"  {twins} of {len(streets):,} streets repeat a name with another type or directional")


def time_state(folder: Path, addresses: int) -> None:
    state = make_state(folder, addresses)
    router, now = open_router([state.path]), time.time()
    rows = state.asked.groupby(state.asked.RD == "Main").head(10)
    elements = ["country", "A1", "A2", "A3", "RD", "STS", "HNO"]
    seconds = []
    for row in rows.itertuples():
        found = router.locate(CivicAddress({name: getattr(row, name) for name in elements}), now)
        start = time.process_time()
        new = NewAddress(f"{row.HNO} {row.RD} {row.STS}", found and found.point)
        (verdict,) = judge_new_addresses(router, [new], now)
        seconds.append(time.process_time() - start)
        print(f"{seconds[-1]:.2f} s", new.text, [finding.check for finding in verdict.findings])
    print(f"Median {statistics.median(seconds):.2f} s, at most {max(seconds):.2f} s of CPU")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("area", choices=["vermont", "cambridge", "state"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--addresses", type=int, default=1_000_000)
    options = parser.parse_args()
    if options.area == "state":
        return time_state(options.folder, options.addresses)
    prepare = vermont if options.area == "vermont" else cambridge
    with tempfile.TemporaryDirectory() as files, tempfile.TemporaryDirectory() as index:
        whole = options.folder / options.area / "lost.toml"
        return measure(options.area, whole, *prepare(options.folder, Path(files)), Path(index))


if __name__ == "__main__":
    main()
