"""A result file is written whole, with its folder's permissions, or one sentence says why not."""

import errno
import io
import os
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from lost_server.cli.app import main
from lost_server.files.output import check_output, replacing, write_table
from lost_server.gis.load import load_delivery
from lost_server.gis.publish import write_published
from lost_server.model.errors import InputError
from lost_server.settings.load import load_settings
from lost_server.steward.check.findings_layers import write_findings_layers
from tests.support.command import COMMAND
from tests.support.needs import ROOT
from tests.support.towns import Town, box

EXAMPLES = ROOT / "data/examples"
OUTPUTS = {
    "report.html": ["check", "--sample", "--html"],
    "findings.gpkg": ["check", "--sample", "--gpkg"],
    "county.gpkg": ["publish", "--sample", "--out"],
    "changes.html": ["diff", "--sample", "--to", "2041-01-01", "--html"],
    "changes.csv": ["diff", "--sample", "--to", "2041-01-01", "--out"],
    "lost.toml": ["inspect", "--sample", "--write-config"],
    "valid.xlsx": ["validate", "--sample", "--file", EXAMPLES / "addresses.csv", "--out"],
    "misses.csv": ["sync", "--sample", "--msag", EXAMPLES / "msag.csv", "--out"],
    "junit.xml": ["replay", "--sample", EXAMPLES / "calls.csv", "--junit"],
    "recorded.toml": ["replay", "--sample", EXAMPLES / "calls.csv", "--record"],
}
ROWS = [["address"], *([f"{number} Main Street"] for number in range(2000))]


@pytest.fixture
def command(monkeypatch):
    """Runs the command in this process, and gives its status, output and errors."""

    def run(*arguments):
        output, errors = io.StringIO(), io.StringIO()
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as raised:
            patch.setattr(sys, "argv", ["lost-server", *map(str, arguments)])
            patch.setattr(sys, "stdout", output)
            patch.setattr(sys, "stderr", errors)
            patch.setattr(sys, "excepthook", sys.excepthook)  # typer sets its own
            main()
        return raised.value.code, output.getvalue(), errors.getvalue()

    return run


@contextmanager
def room_for(size):
    """The system refuses to let any file grow past this, as a disk that fills does."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "dont_write_bytecode", True)  # an import would save it cut short
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def refuse_files_in(folder, number, monkeypatch):
    """Permissions do not bind root, who runs CI, and os.access does not see a Windows ACL."""
    real = Path.open

    def refusing(path, *arguments, **options):
        if path.parent == folder:
            raise OSError(number, os.strerror(number), str(path))
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", refusing)


@pytest.mark.parametrize("name", OUTPUTS)
@pytest.mark.parametrize(
    ("number", "cause"),
    [
        (errno.EACCES, "you may not write in its folder, so choose another"),
        (errno.ENOSPC, "the disk is full, so make room or choose another folder"),
    ],
)
def test_every_command_refuses_before_the_work(command, tmp_path, monkeypatch, name, number, cause):
    refuse_files_in(tmp_path, number, monkeypatch)
    path = tmp_path / name
    refusal = f"lost-server: Cannot write {path}: {cause}.\n"
    assert command(*OUTPUTS[name], path) == (2, "", refusal)


@pytest.mark.parametrize("name", OUTPUTS)
def test_every_command_tells_of_a_disk_that_fills(command, tmp_path, name):
    command("query", "--sample", "--point", "44.048,-90.16")  # the index needs room too
    path = tmp_path / name
    with room_for(8):
        status, _, errors = command(*OUTPUTS[name], path)
    assert status == 2
    assert errors.splitlines()[-1].startswith(f"lost-server: Cannot write {path}: ")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["results.csv", "results.xlsx"])
def test_a_failure_leaves_the_earlier_file(tmp_path, name):
    path = tmp_path / name
    path.write_text("earlier")
    with room_for(5000), pytest.raises(InputError, match=f"Cannot write {path}: "):
        write_table(path, ROWS)
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {name: "earlier"}


def test_a_geopackage_is_never_left_without_its_last_spatial_index(tmp_path):
    """GDAL writes that as it closes the file, and raises nothing if it cannot."""
    data = Town(tmp_path).boundary("West", box(0, 0, 10, 10)).write()
    delivery, path = load_delivery(load_settings([data]), str), tmp_path / "county.gpkg"
    with replacing(path) as draft:
        write_published(delivery, draft, str)
    whole = path.read_bytes()
    with (
        room_for(len(whole) - 1),
        pytest.raises(InputError, match="disk may be full"),
        replacing(path) as draft,
    ):
        write_published(delivery, draft, str)
    assert path.read_bytes() == whole


def test_gdals_failure_on_a_full_disk_is_called_that(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=4096)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    with room_for(20_000), pytest.raises(InputError, match=r"findings\.gpkg: the disk is full"):
        write_findings_layers(tmp_path / "findings.gpkg", [])


def test_no_findings_make_an_empty_layer(tmp_path):
    write_findings_layers(tmp_path / "findings.gpkg", [])
    with closing(sqlite3.connect(tmp_path / "findings.gpkg")) as database:
        assert database.execute("SELECT count(*) FROM findings").fetchone() == (0,)


def test_a_draft_is_born_in_the_folder_whose_permissions_it_must_have(tmp_path):
    """On Windows a file keeps the ACL of the folder that it was made in."""
    path, plain = tmp_path / "report.html", tmp_path / "plain.html"
    plain.touch()
    check_output(path, [], [".html"])
    with replacing(path) as draft:
        assert (draft.parent, draft.suffix, draft.exists()) == (tmp_path, ".html", False)
        draft.write_text("whole")
    assert path.stat().st_mode == plain.stat().st_mode
    assert sorted(tmp_path.iterdir()) == [plain, path]


def test_a_file_that_excel_has_open_is_refused_early_and_late(tmp_path, monkeypatch):
    path = tmp_path / "results.csv"
    path.write_text("earlier")

    def in_use(source, target):  # as Windows answers
        raise PermissionError(errno.EACCES, "It is being used", str(source), 32, str(target))

    monkeypatch.setattr(os, "rename", in_use)
    monkeypatch.setattr(os, "replace", in_use)
    for attempt in (lambda: check_output(path, []), lambda: write_table(path, ROWS)):
        with pytest.raises(InputError, match=r"results\.csv: it is open in another program"):
            attempt()
    assert list(tmp_path.iterdir()) == [path]


def test_a_read_only_file_is_refused(tmp_path, monkeypatch):
    path = tmp_path / "results.csv"
    path.touch(0o444)
    monkeypatch.setattr(os, "access", lambda file, mode: bool(file.stat().st_mode & 0o200))  # root
    with pytest.raises(InputError, match=r"results\.csv: it is read-only"):
        check_output(path, [])


def test_what_cannot_be_a_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    for name, cause in (("pipe.csv", "not a file"), ("x" * 300 + ".csv", "too long")):
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            check_output(tmp_path / name, [])


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_standard_output_on_a_full_disk(tmp_path, unbuffered):
    with (tmp_path / "output").open("wb") as file:
        done = subprocess.run(
            [*COMMAND, "--version"],
            stdout=file,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
        )
    refusal = "lost-server: Cannot write standard output: File too large.\n"
    assert (done.returncode, done.stderr) == (2, refusal)
