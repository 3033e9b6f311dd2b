import pytest
from openpyxl import Workbook

from lost_server.model.errors import InputError
from lost_server.steward.validate.address_table import read_address_table


def read(tmp_path, text, name="addresses.csv", **options):
    path = tmp_path / name
    path.write_text(text, encoding="utf-8")
    return read_address_table(path, **options)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('id,Address\n7,"450 Main St, Alder"\n', "450 Main St, Alder"),
        ("Where\n450 Main St Alder\n", "450 Main St Alder"),
        ("address\n450 Main St, Alder, WI\n", "450 Main St, Alder, WI"),
        ("450 Main St, Alder, WI\n", "450 Main St, Alder, WI"),
        ("2026 Address List\nid,Address\n7,450 Main St\n", "450 Main St"),
        ("Address,City,State,ZIP\n4 Elm St,Lynn,MA,1901\n", "4 Elm St, Lynn, MA 01901"),
        ('Address,City\n"4 Elm St, Lynn, MA",Lynn\n', "4 Elm St, Lynn, MA"),
        ("Address,City\n4 Elm St Lynn,Lynn\n", "4 Elm St Lynn"),
        ("Address,City\n4 Elm St Commons,Lynn\n", "4 Elm St Commons, Lynn"),
        ("Address,City\n4 OAK CT,Lynn\n", "4 OAK CT, Lynn"),
        ("Address,City\n4 Old Lynn Rd,Lynn\n", "4 Old Lynn Rd, Lynn"),
        ("Address,Apt,County\n4 Elm St,2,Essex\n", "4 Elm St, Unit 2, Essex County"),
        ('Number,Street\n"1,450",Elm St\n', "1450 Elm St"),
        ("Street,City\n4 Elm St,Lynn\n", "4 Elm St, Lynn"),
        ("House Number;Street Name;Suffix;Town\n4.0;Elm;St;Lynn\n", "4 Elm St, Lynn"),
        ("Number,Suffix,Street,Unit\n4,1/2,Elm St,<Null>\n", "4 1/2 Elm St"),
        ("HNO,HNS,RD,STS\n12,1,Andrew,St\n", "12-1 Andrew St"),
        ("Row,HNP,HNO,RD,STS\n1,N,1250,Quarry,Rd\n", "N1250 Quarry Rd"),
        ("HNO,RD,A3,PCN\n4,Elm,Unincorporated,Lynn\n", "4 Elm, Lynn"),
        ("id,Address,City\n7,,Lynn\n", ""),
    ],
)
def test_a_row_becomes_one_line(tmp_path, text, line):
    assert read(tmp_path, text).questions == [(line, None)]


@pytest.mark.parametrize(
    "header",
    ["country,A1,A2,A3,RD,STS,HNO", "Country,State,County,Inc_Muni,St_Name,St_PosTyp,Add_Number"],
)
def test_a_whole_location_record_is_taken_as_written(tmp_path, header):
    found = read(tmp_path, f"{header}\nUS,WI,Sample County,,Main,St,450\n")
    values = {"country": "US", "A1": "WI", "A2": "Sample County", "RD": "Main", "STS": "St"}
    assert found.questions[0].address.values == values | {"HNO": "450"}
    assert "exactly as written" in found.notes[-1]


def test_an_unknown_column_can_be_named(tmp_path):
    text = "id,Where\n7,4 Elm St\n"
    with pytest.raises(InputError, match=r"Its columns are: id, Where\. .* --column"):
        read(tmp_path, text)
    assert read(tmp_path, text, column="where").questions == [("4 Elm St", None)]


def test_a_workbook_with_no_header_loses_no_address(tmp_path):
    workbook = Workbook()
    for line in ("4 Elm St, Lynn", "6 Elm St, Lynn"):
        workbook.active.append([line])
    workbook.save(tmp_path / "list.xlsx")
    found = read_address_table(tmp_path / "list.xlsx")
    assert [question.text for question in found.questions] == ["4 Elm St, Lynn", "6 Elm St, Lynn"]
