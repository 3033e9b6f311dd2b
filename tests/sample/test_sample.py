import json
import re
import subprocess
import sys

from lost_server.settings.packaged import SAMPLE
from tests.support.command import run

DATA = SAMPLE.parent


def features(layer):
    return json.loads((SAMPLE / f"{layer}.geojson").read_text())["features"]


def test_the_files_are_what_the_script_writes(tmp_path):
    subprocess.run([sys.executable, DATA / "make_sample.py", tmp_path], check=True)
    written = [file.relative_to(tmp_path) for file in tmp_path.glob("*/*")]
    assert {file.name for file in SAMPLE.iterdir()} <= {file.name for file in written}
    for file in written:
        assert (tmp_path / file).read_text() == (DATA / file).read_text(), file


def test_the_readme_gives_each_roads_ends_and_numbers():
    """Conformance cases take their answers from the README, so it must describe the files."""
    ends = set()
    for road in features("RoadCenterLine"):
        fields = road["properties"]
        parts = ("St_PreDir", "St_PreTyp", "St_PreSep", "St_Name", "St_PosTyp")
        name = " ".join(fields[part] for part in parts if part in fields)
        for end, (lon, lat) in zip(("From", "To"), road["geometry"]["coordinates"], strict=True):
            place = f"{round((lon + 90.2) * 1000)}, {round((lat - 44) * 1000)}"
            for side in "LR":
                number = f"{fields.get(f'AdNumPre_{side}', '')}{fields[f'{end}Addr_{side}']}"
                ends.add((name, end, place, number))
    row = r"^\| ([\w ]+) \| (\d+, \d+) \| (\d+, \d+) \| (\w+) to (\w+) \|"
    rows = re.findall(row, (DATA / "README.md").read_text(), re.MULTILINE)
    assert {row[0] for row in rows} == {end[0] for end in ends}
    for name, start, end, first, last in rows:
        assert {(name, "From", start, first), (name, "To", end, last)} <= ends


def test_the_county_passes_check():
    done = run("check", "--sample", "--json")
    assert json.loads(done.stdout)["findings"] == []


def test_the_examples_do_what_the_readme_says():
    done = run("validate", "--sample", "--file", DATA / "examples" / "addresses.csv", "--json")
    verdicts = [json.loads(line)["is_valid"] for line in done.stdout.splitlines()]
    assert verdicts == [True] * 7 + [False] * 4
    msag = DATA / "examples" / "msag.csv"
    failures = json.loads(run("sync", "--sample", "--msag", msag, "--json").stdout)["failures"]
    assert [failure["reason"] for failure in failures] == ["street"]
