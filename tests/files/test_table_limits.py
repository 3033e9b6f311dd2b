"""A table costs what it holds, and one that is too large is refused before it is held."""

import struct
import subprocess
import sys
import zipfile

import pytest
from openpyxl import Workbook

from lost_server.files import table_limits, text_file
from lost_server.files.table_file import read_table
from lost_server.files.text_file import read_text
from lost_server.gis.sources import table_files
from lost_server.model.errors import InputError
from lost_server.settings.toml_file import read_settings
from tests.support import gis_files as files

CAPPED = """
import resource, sys
from pathlib import Path
from lost_server.model.errors import InputError
from lost_server.steward.validate.address_table import read_address_table
resource.setrlimit(resource.RLIMIT_AS, (250 << 20, 250 << 20))
for name in sys.argv[1:]:
    try:
        table = read_address_table(Path(name)).table
        print(table.lines, table.rows)
    except InputError as error:
        print(error)
"""
POINTS = "Add_Number,St_Name,St_PosTyp,A3,Longitude,Latitude\n" + "1,Main,Street,Alder,-90,44\n" * 3


def workbook(path, **cells):
    book = Workbook()
    for place, value in ({"A1": "Address", "A3": "4 Elm St"} | cells).items():
        book.active[place] = value
    book.save(path)
    return path


def zipped(path, name, *blocks):
    archive = zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open(name, "w") as part:
        part.writelines(blocks)
    return path


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def open_document(path):
    cell = '<t:table-cell t:number-columns-repeated="26"><p>x</p></t:table-cell>'
    rows = f"<t:table-row>{cell}</t:table-row>"
    rows = f'{rows}<t:table-row t:number-rows-repeated="1048574"/>{rows}'
    namespace = "urn:oasis:names:tc:opendocument:xmlns:table:1.0"
    return zipped(path, "content.xml", f'<t:table xmlns:t="{namespace}">{rows}</t:table>'.encode())


def binary_workbook(path):
    """A BrtRowHdr and a BrtCellRk for each of two cells ([MS-XLSB] section 2.4)."""
    cells = (struct.pack("<BBI21xBBI8x", 0, 25, r, 2, 12, c) for r, c in ((0, 0), (1048575, 25)))
    return zipped(path, "xl/worksheets/sheet1.bin", *cells)


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_under_a_cap_of_250_megabytes(tmp_path):
    diagonal = Workbook()
    for at in range(1, 3001):
        diagonal.active.cell(at, at, "x")
    diagonal.save(tmp_path / "diagonal.xlsx")
    padded = zipped(workbook(tmp_path / "padded.xlsx"), "xl/more.xml", *[b" " * 10**6] * 101)
    wide = ",".join(f"c{at}" for at in range(10_000))
    expected = {
        workbook(tmp_path / "space.xlsx", XFD1048576=" "): "[3] [['4 Elm St']]",
        workbook(tmp_path / "x.xlsx", Z1048576="x"): "[3, 1048576] [['4 Elm St', ''], ['', 'x']]",
        tmp_path / "diagonal.xlsx": "far from its table, as far as row 3,000 and column DKJ",
        open_document(tmp_path / "far.ods"): "as far as row 1,048,576 and column Z. Delete them",
        binary_workbook(tmp_path / "far.xlsb"): "as far as row 1,048,576 and column Z.",
        padded: "unpacks to 101 MB, and the limit for a workbook of its size is 100 MB",
        written(tmp_path / "rows.csv", "Address\n" + "x\n" * 30_000_001): "30,000,000 rows",
        written(tmp_path / "cells.csv", f"Address,{wide}" + "\nx" * 20_002): "200,000,000 cells",
        written(tmp_path / "columns.csv", "a," * 20_000 + "\n"): "16,384 columns",
        written(tmp_path / "much.csv", "Address\n" + "x" * 70_000_000): "not enough memory",
    }
    command = [sys.executable, "-c", CAPPED, *map(str, expected)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stderr) == (0, "")
    for line, words in zip(result.stdout.splitlines(), expected.values(), strict=True):
        assert words in line


def test_closing_up_one_sheet_keeps_the_row_numbers_of_all(tmp_path):
    book = Workbook()
    book.active["C5"], book.active["C9"], book.active["AAA900000"] = "id", 1, 2.5
    other = book.create_sheet("Other")
    other["B7"], other["D7"], other["B8"], other["D20"] = "a", "b", 1, 2
    book.save(path := tmp_path / "book.xlsx")
    first, second = (read_table(path, sheet=name) for name in ("Sheet", "Other"))
    assert (first.header_line, first.lines, first.rows) == (
        5,
        [9, 900000],
        [["1", ""], ["", "2.5"]],
    )
    assert (second.header, second.lines, second.rows[1]) == (["a", "b"], [8, 20], ["", "2"])


def test_the_limits_lie_above_a_state(tmp_path):
    table_limits.check_size(tmp_path, 15_000_000, 13)
    table_limits.check_size(tmp_path, 15_000_000, 200, table_limits.MOST_STREAMED_CELLS)


@pytest.fixture(params=["whole", "streamed"])
def points(request, tmp_path, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(table_files, "_LARGE", 0)
    return tmp_path / "points.csv"


def test_a_layer_has_the_same_limit_on_rows(points, monkeypatch):
    monkeypatch.setattr(table_limits, "MOST_ROWS", 3)
    assert files.loaded(written(points, POINTS)).summary[0].read == 3
    with pytest.raises(InputError, match=r"points\.csv has more than 3 rows"):
        files.loaded(written(points, POINTS + "2,Main,Street,Alder,-90,44\n"))


@pytest.mark.parametrize("before", [0, 12_000])
def test_a_nul_is_named_by_its_line(points, before):
    written(
        points, POINTS + "1,Main,Street,Alder,-90,44\r\n" * before + "2,Ma\0in,Street,A,-90,44\n"
    )
    with pytest.raises(InputError, match=rf"points\.csv line {before + 5} holds a zero byte"):
        files.loaded(points)


@pytest.mark.parametrize("size", range(4, 12))
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_is_the_same_wherever_its_blocks_end(tmp_path, monkeypatch, size, encoding):
    monkeypatch.setattr(text_file, "_BLOCK", size)
    path = tmp_path / "table.csv"
    path.write_bytes('id,name\r\r\n1,"Pe\r\nña"\r2,€\r\n\x1a'.encode(encoding))
    assert read_text(path) == 'id,name\n1,"Pe\nña"\n2,€\n'
    assert read_table(path).rows == [["1", "Pe\nña"], ["2", "€"]]
    path.write_bytes(b"id\r\n1\r\n22\r\n\x81\r\n")
    with pytest.raises(InputError, match="line 4 is not cp1252"):
        read_text(path)


@pytest.mark.parametrize(("encoding", "letter"), [("cp1252", "ñ"), ("cp850", "¤"), ("utf-8", "")])
def test_settings_in_a_code_page_are_remarked_on(tmp_path, caplog, encoding, letter):
    path = tmp_path / "lost.toml"
    path.write_bytes('# Señal\n[fields]\nA2 = "Doña Ana County"\n'.encode(encoding))
    assert read_settings(path).fields == {"A2": f"Do{letter or 'ñ'}a Ana County"}
    assert [f"'{letter}' on line 3" in text for text in caplog.messages] == [True] * len(letter)
