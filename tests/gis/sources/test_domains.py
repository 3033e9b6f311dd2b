"""Coded-value domains, subtypes and field aliases, in geodatabases and GeoPackages."""

from contextlib import ExitStack

import pandas as pd
import pytest

from lost_server.gis.sources.discovery import find_layers
from lost_server.gis.sources.source_layer import read_columns
from lost_server.settings.sources import Source
from tests.gis import county, town
from tests.support import coded_files
from tests.support import gis_files as files
from tests.support.needs import shared

POINTS = "SiteStructureAddressPoint"
FORMATS = {
    "geodatabase": (files.geodatabase, coded_files.describe_geodatabase),
    "geopackage": (files.geopackage, coded_files.describe_geopackage),
}


def coded(folder, layer, name=POINTS, form="geopackage", **how):
    write, describe = FORMATS[form]
    numbers = layer.select_dtypes("int64").columns
    path = write({name: layer.astype(dict.fromkeys(numbers, "Int32"))}, folder)
    describe(path, name, **how)
    return path


def described(folder, settings):
    return files.loaded(
        files.settings_file(folder, f'[[source]]\npath = "county.gpkg"\n{settings}')
    )


@pytest.mark.parametrize("form", FORMATS)
def test_descriptions_replace_codes_that_say_nothing(form, tmp_path):
    layer = town.points(
        {"St_Name": "Alder", "St_PosTyp": 1, "A3": 7}, {"St_PosTyp": 2, "A3": 9}, {"St_PosTyp": 1}
    ).astype({"A3": "Int32"})
    domains = {"St_PosTyp": {1: "Street", 2: "Avenue"}, "A3": {7: "Birch", 8: "Cedar"}}
    layers = files.loaded(coded(tmp_path, layer, form=form, domains=domains))
    assert layers.addresses[["St_PosTyp", "A3"]].to_numpy().tolist() == [
        ["Street", "Birch"],
        ["Avenue", "9"],
        ["Street", ""],
    ]
    notes = " ".join(layers.summary[0].notes)
    assert "St_PosTyp holds codes, and their descriptions were read, such as Street for 1" in notes
    assert "A3 holds codes that its domain lacks, which were read as they are: 9." in notes


# Column, its domain, and what the first code must load as.
CASES = {
    "hidden": [
        ("A1", {55: "Wisconsin", 27: "Minnesota"}, "Wisconsin"),
        ("A2", {55025: "Dane County", 55027: "Dodge County"}, "Dane County"),
        ("A3", {"ALD": "Alder", "BIR": "Birch", "ADA": "Ada"}, "Alder"),
        ("Post_Comm", {1: "1 - Alder", 2: "2 - Birch"}, "Alder"),
        ("Post_Code", {1: "54998", 2: "54999"}, "54998"),
        ("ESN", {1: "101", 2: "102"}, "101"),
        ("St_PreDir", {0: "None", 1: "North"}, ""),
        ("St_PosTyp", {"A": "Avenue", "B": "Boulevard"}, "Avenue"),
        ("St_Name", {1040: "Alder", 1041: "Birch"}, "Alder"),
    ],
    "explained": [
        ("Country", {"US": "United States", "CA": "Canada", "MX": "Mexico"}, "US"),
        ("A1", {"WI": "Wisconsin", "MN": "Minnesota"}, "WI"),
        ("A2", {"ADA": "Ada County", "GEM": "Gem County"}, "ADA"),
        ("A3", {"ST PAUL": "City of Saint Paul", "UNINCORPORATED": "No city"}, "ST PAUL"),
        ("Post_Code", {54998: "Alder", 54999: "Birch"}, "54998"),
        ("ESN", {7: "Alder Fire, County Sheriff"}, "007"),
        ("St_PreDir", {"E": "East/Est", "NO": "Nord-Ouest", "N": "North/Nord"}, "E"),
        ("St_PosTyp", {"ST": "Street", "AVE": "Avenue", "ZZ": "Zigzag"}, "ST"),
        ("St_Name", {14: "Highway 14", 12: "Highway 12"}, "14"),
        ("Floor", {1: "Ground floor", 2: "Upstairs"}, "1"),
        ("UnitPreTyp", {"APT": "Apartment", "STE": "Suite"}, "APT"),
        ("Place_Type", {"bar": "Bar or saloon", "cafe": "Cafe"}, "bar"),
        ("DiscrpAgID", {"county.example": "Sample County"}, "county.example"),
    ],
}


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("case", CASES)
def test_the_field_tells_whether_a_code_is_its_value(case, form, tmp_path):
    domains = {column: domain for column, domain, _ in CASES[case]}
    layer = town.points({column: next(iter(domain)) for column, domain in domains.items()})
    layers = files.loaded(coded(tmp_path, layer, form=form, domains=domains))
    assert layers.addresses.loc[0, list(domains)].tolist() == [value for *_, value in CASES[case]]
    decoded = [note for note in layers.summary[0].notes if "holds codes" in note]
    assert len(decoded) == (len(domains) if case == "hidden" else 0)


def test_each_subtype_has_its_own_domains(tmp_path):
    layer = town.points(*({"A3": a3, "St_Name": 1} for a3 in (1, 2, 3)))
    subtypes = {
        1: ("Alder", {"St_Name": {1: "Main"}}),
        2: ("Birch", {"St_Name": {1: "Mill"}}),
        3: ("Cedar", {}),
    }
    how = {"domains": {"St_Name": {1: "Oak"}}, "subtypes": ("A3", subtypes)}
    addresses = files.loaded(coded(tmp_path, layer, form="geodatabase", **how)).addresses
    assert list(zip(addresses.St_Name, addresses.A3, strict=True)) == [
        ("Main", "Alder"),
        ("Mill", "Birch"),
        ("Oak", "Cedar"),
    ]


def test_the_sides_of_a_road(tmp_path):
    layer = town.roads({"Parity_L": 3, "Parity_R": "B", "Valid_L": 2, "Valid_R": "Y"})
    domains = {
        "Parity_L": {1: "Odd", 2: "Even", 3: "Both"},
        "Parity_R": {"O": "Odd", "B": "Both", "Z": "Address Range 0-0"},
        "Valid_L": {1: "Yes", 2: "No"},
        "Valid_R": {"Y": "Yes", "N": "No"},
    }
    layers = files.loaded(coded(tmp_path, layer, "RoadCenterLine", domains=domains))
    assert layers.roads.loc[0, list(domains)].tolist() == ["B", "B", "N", "Y"]
    assert not layers.summary[0].repaired


def test_a_street_made_of_coded_parts(tmp_path):
    layer = files.frame([{"NUM": 410, "NAME": "Alder", "KIND": 1}], [town.IN_WEST])
    coded(tmp_path, layer, "Sites", domains={"KIND": {1: "Street"}})
    settings = 'kind = "addresses"\nfields.FullAddress = "{NUM} {NAME} {KIND}"'
    point = described(tmp_path, settings).addresses.iloc[0]
    assert (point.Add_Number, point.St_Name, point.St_PosTyp) == (410, "Alder", "Street")


@pytest.mark.parametrize(
    ("name", "agencies", "names"),
    [
        ("{DISTRICT}", "", ["Alder", "Birch"]),
        ("Engine {DISTRICT}", "", ["Engine 1", "Engine 2"]),
        ("{DISTRICT}", "1,,911\n2,,911\n", ["1", "2"]),
    ],
)
def test_what_was_written_for_the_codes_still_gets_them(name, agencies, names, tmp_path):
    layer = files.frame({"DISTRICT": [1, 2]}, [town.WEST_AREA, town.EAST_AREA])
    coded(tmp_path, layer, "Fire", domains={"DISTRICT": {1: "Alder", 2: "Birch"}})
    (tmp_path / "agencies.csv").write_text(f"DsplayName,ServiceURI,ServiceNum\n{agencies}")
    settings = f"""kind = "boundaries"
        fields.DsplayName = "{name}"
        fields.ServiceURI = "sip:engine{{DISTRICT}}@fire.example"
        {"[routing]" if agencies else ""}
        {'agencies = "agencies.csv"' if agencies else ""}"""
    boundaries = described(tmp_path, settings).boundaries
    assert list(boundaries.DsplayName) == names
    assert list(boundaries.ServiceURI) == ["sip:engine1@fire.example", "sip:engine2@fire.example"]


@pytest.mark.parametrize(
    "rule", ['values = ["799"]', 'values = ["Retired"]', 'unless = ["730"]', 'unless = ["Active"]']
)
def test_a_filter_may_name_the_code_or_the_description(rule, tmp_path):
    domains = {"STATUS": {730: "Active", 799: "Retired"}}
    coded(tmp_path, town.psaps(STATUS=[730, 799]), "PsapPolygon", domains=domains)
    (tmp_path / "ours.toml").write_text(
        'extends = "nena-3"\n[layers.psap]\n'
        f'filters.old = {{ column = "STATUS", {rule}, reason = "it is retired" }}'
    )
    assert list(described(tmp_path, 'profile = "ours.toml"').boundaries.DsplayName) == ["West"]


def test_a_column_of_unknown_use_shows_what_its_numbers_hide(tmp_path):
    domains = {"KIND": {1: "Street"}, "F2": {54998: "Alder"}, "ESN": {101: "Alder"}}
    layer = files.frame([{"KIND": 1, "F2": 54998, "ESN": 101}], [town.IN_WEST])
    with ExitStack() as stack:
        [found] = find_layers(Source(path=coded(tmp_path, layer, domains=domains)), stack)
        columns = read_columns(found, list(domains), lambda _: None)[0]
    assert [text.tolist() for text in columns.values()] == [["Street"], ["54998"], ["101"]]


@pytest.mark.parametrize("form", FORMATS)
def test_an_alias_is_the_last_resort(form, tmp_path):
    layer = town.points({"F1": "Alder", "F2": "Oak", "F3": "4", "F4": "5"})
    aliases = {"F1": "Post Comm", "F2": "St_Name", "F3": "Floor", "F4": "Floor"}
    path = coded(tmp_path, layer, form=form, aliases=aliases)
    with ExitStack() as stack:
        assert find_layers(Source(path=path), stack)[0].aliases == aliases
    point = files.loaded(path).addresses.iloc[0]
    assert (point.Post_Comm, point.St_Name, point.Floor) == ("Alder", "Main", "")


@pytest.mark.parametrize("version", ["v2.0a", "v3.0"])
def test_no_domain_of_nenas_templates_hides_a_value(version, tmp_path):
    """Each code of each domain that explains its codes, in the column that it belongs to."""
    template = shared(f"data/nena-templates/NG911_GISDataModelTemplate_{version}.gdb.zip")
    with ExitStack() as stack:
        found = {layer.name: layer for layer in find_layers(Source(path=template), stack)}
    assert found[county.ROADS].aliases["DiscrpAgID"] == "Discrepancy Agency ID"
    assert found[county.ROADS].domains.by_column["Parity_L"]["O"] == "Odd"
    for name, rows, kind in (
        (county.ROADS, town.roads({}), "roads"),
        (POINTS, town.points({}), "addresses"),
        ("FirePolygon", town.psaps()[:1], "boundaries"),
    ):
        domains = {
            column: domain
            for column, domain in found[name].domains.by_column.items()
            if any(code != description for code, description in domain.items())
        }
        layer = pd.concat([rows] * 80, ignore_index=True)
        layer = layer.assign(**{c: (list(domain) * 80)[:80] for c, domain in domains.items()})
        plain = files.loaded(files.geopackage({name: layer}, tmp_path / kind / "plain"))
        full = files.loaded(coded(tmp_path / kind, layer, name, domains=domains))
        assert len(getattr(plain, kind)) == 80
        pd.testing.assert_frame_equal(getattr(full, kind), getattr(plain, kind))
        assert full.summary == plain.summary
