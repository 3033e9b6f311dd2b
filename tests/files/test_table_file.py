from datetime import date

import pytest
from openpyxl import Workbook

from lost_server.files.table_file import parse_decimal, read_table, sniff_table
from lost_server.files.text_file import read_text
from lost_server.model.errors import InputError

HEADER = ["id", "Street Name"]
ROWS = [["1", "Peña, Old"], ["2", "Elm"]]
CSV = 'id,Street Name\n1,"Peña, Old"\n2,Elm\n'


def saved(tmp_path, content, encoding="utf-8"):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    path = saved(tmp_path, CSV.replace("\n", ending), encoding)
    assert read_text(path) == CSV
    assert read_table(path).rows == ROWS


def test_a_named_encoding_is_used(tmp_path):
    assert read_table(saved(tmp_path, CSV, "cp850"), encoding="cp850").rows == ROWS


@pytest.mark.parametrize("known", [(), ("street_name",)])
@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("id;Street Name\n1;Peña, Old\n2;Elm", [2, 3]),
        ("id\tStreet Name\n1\tPeña, Old\n2\tElm\n", [2, 3]),
        ("sep=|\nid|Street Name\n1|Peña, Old\n2|Elm\n", [3, 4]),
        ('Streets,\n,\nid,Street Name\n1,"Peña, Old"\n\n,\n2,Elm\n', [4, 7]),
        ('id , Street Name,\n1, "Peña, Old",\n2 , Elm ,\n', [2, 3]),
    ],
)
def test_layouts(tmp_path, text, lines, known):
    table = read_table(saved(tmp_path, text), known=known)
    assert (table.header, table.rows, table.lines) == (HEADER, ROWS, lines)
    assert table.column("road", "STREET_NAME") == 1


def test_one_column_keeps_its_commas(tmp_path):
    path = saved(tmp_path, "Address\n9 Elm St, Alder, WI\n10 Elm St, Alder\n")
    assert read_table(path, known=["address"]).rows == [
        ["9 Elm St, Alder, WI"],
        ["10 Elm St, Alder"],
    ]


def test_sniff(tmp_path):
    path = saved(tmp_path, "Streets\n\nid;name\n1;Peña\n2;Elm\n", "cp1252")
    assert sniff_table(path) == ("cp1252", ";", 3, ["id", "name"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CSV + "3", "line 4 has 1 cells.*cut off"),
        (CSV + '3,"Oak', "line 4 opens a quote"),
        (CSV + "3,Oak,Old\n4,Ash\n", "line 4 has 3 cells"),
        (CSV.encode() + b"3,Pe\xf1a\n", "line 4 is cut off or in another encoding"),
        (b"PK\x03\x04 broken", "cannot be read as a workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"x" * 50, "not a table"),
    ],
)
def test_damage_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(tmp_path, content), known=HEADER)


def test_a_column_named_twice_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="two columns named id"):
        read_table(saved(tmp_path, "id,ID\n1,2\n")).column("id")


def test_workbook(tmp_path):
    book = Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Streets")
    for row in (["Title"], [], ["id", "since"], [1.0, date(2030, 1, 2)], [14.5, None]):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx", known=["id"])
    assert (table.rows, table.lines) == ([["1", "2030-01-02"], ["14.5", ""]], [4, 5])
    assert read_table(tmp_path / "book.xlsx", sheet="streets").header == ["id", "since"]
    with pytest.raises(InputError, match="several sheets: Sheet, Streets"):
        read_table(tmp_path / "book.xlsx")


def test_decimals():
    assert [parse_decimal(text) for text in ("43,0712", "-89.5", "0,125")] == [
        43.0712,
        -89.5,
        0.125,
    ]
    for text in ("1,500", "nan", "1,234.5", ""):
        with pytest.raises(ValueError):
            parse_decimal(text)
