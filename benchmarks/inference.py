"""How well `inspect --write-config` maps real layers with no edit, beside a careful mapping.

MACHINE is a checkout of openaddresses/machine, TENNESSEE the streets.shp of
northrivergeo/tn_ng911_data_model, and SOURCES the sources/us of openaddresses/openaddresses.
"""

import argparse
import json
import os
import re
import tempfile
import time
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyogrio

from benchmarks.in_process import open_router
from lost_server.address.columns.names import meanings
from lost_server.gis.layers import LEGACY_STREET_FIELDS, STREET_FIELDS
from lost_server.settings.load import load_settings
from lost_server.steward.inspect.inspection import inspect
from lost_server.steward.inspect.starter import starter_text

_ASKED = 1000


class Layer(NamedTuple):
    name: str
    file: str
    line: str  # its own addresses, over its columns
    careful: str  # field=column, model-labelled from the layer's values and its source's notes
    layer: str | None = None


_MACHINE = (
    Layer(
        "Trumbull County, OH",
        "TRU_ADDS-excerpt.zip",
        "{HOUSENUM} {ST_PREFIX} {ST_NAME} {ST_TYPE} {ST_SUFFIX} #{UNITNUM}, {USPS_CITY}",
        "Add_Number=HOUSENUM St_PreDir=ST_PREFIX St_Name=ST_NAME St_PosTyp=ST_TYPE "
        "St_PosDir=ST_SUFFIX Unit=UNITNUM Floor=FLOOR A3=MUNI Post_Comm=USPS_CITY "
        "Post_Code=ZIPCODE",
    ),
    Layer(
        "Virginia",
        "VA_SiteAddress-excerpt.zip",
        "{FULLADDR}, {PO_NAME}",
        "Add_Number=ADDRNUM St_Name=STREET_NAME St_PosTyp=STREET_TYPE A2=MUNICIPALITY "
        "Post_Comm=PO_NAME Longitude=LONG Latitude=LAT",
    ),
    Layer(
        "New Jersey",
        "nj-statewide.gdb.zip",
        "{STREET_ADDR}, Building {BLDG}, Floor {FLOOR}, #{UNIT_ID}, {ZIP_NAME}",
        "Add_Number=ADDR_NUM St_PreDir=PRE_DIR St_Name=NAME St_PosTyp=SUF_TYPE Structure=BLDG "
        "Floor=FLOOR UnitPreTyp=UNIT_TYPE UnitValue=UNIT_ID Post_Comm=ZIP_NAME Post_Code=ZIP_CODE",
        "AddressPoints_NJ",
    ),
    Layer(
        "Alameda County, CA",
        "us-ca-alameda_county-excerpt.zip",
        "{ADDRESS} #{UNIT}, {CITY}",
        "Add_Number=ST_NUM St_PreDir=DIRPRE St_Name=FEANME St_PosTyp=FEATYP Unit=UNIT A3=CITY "
        "Post_Code=ZIPCODE",
    ),
    Layer(
        "Berkeley, CA, parcels",
        "us-ca-berkeley-excerpt.zip",
        "{StreetNum} {PreQualifi} {StreetName} {StreetSufx} #{Unit}, {City}",
        "Add_Number=StreetNum AddNum_Suf=PreQualifi St_Name=StreetName St_PosTyp=StreetSufx "
        "Unit=Unit A3=City Post_Code=Zip",
    ),
    Layer(
        "San Francisco, CA",
        "us-ca-san_francisco-excerpt.zip",
        "{ADDR_NUM}{ADDR_N_SFX} {ST_NAME} {ST_TYPE} #{UNIT_NUM}",
        "Add_Number=ADDR_NUM AddNum_Suf=ADDR_N_SFX St_Name=ST_NAME St_PosTyp=ST_TYPE Unit=UNIT_NUM "
        "Post_Code=ZIPCODE",
    ),
    Layer(
        "Carson, CA",
        "us-ca-carson-0.json",
        "{SITENUMBER} {SITESTREET} #{SITEUNIT}",
        "Add_Number=SITENUMBER FullStreetName=SITESTREET Unit=SITEUNIT Post_Code=SITEZIP",
    ),
    Layer(
        "Utah",
        "us-ut-excerpt.zip",
        "{FullAdd}",
        "Add_Number=AddNum St_PreDir=PrefixDir St_Name=StreetName St_PosTyp=StreetType "
        "St_PosDir=SuffixDir UnitPreTyp=UnitType UnitValue=UnitID Post_Code=ZipCode",
    ),
    Layer("Park County, WY", "us-wy-park.zip", "{DLVRY_ADD}", "FullAddress=DLVRY_ADD"),
    Layer(
        "Bucks County, PA, parcels",
        "us-pa-bucks.geojson.zip",
        "{SITUS_ADDR_NUM} {SITUS_FNAME} {SITUS_FTYPE} {SITUS_FDSUF}",
        "Add_Number=SITUS_ADDR_NUM St_Name=SITUS_FNAME St_PosTyp=SITUS_FTYPE St_PosDir=SITUS_FDSUF",
    ),
    Layer(
        "Lancaster County, PA",
        "us-pa-lancaster-0.json",
        "{FULLADDR}",
        "Add_Number=ADRNUM St_PreDir=FDPRE St_Name=FNAME St_PosTyp=FTYPE UnitPreTyp=UNITTYPE "
        "UnitValue=UNITNUM A3=MUNI",
    ),
    Layer(
        "Washington County, MN, parcels",
        "us-nm-washington-0.json",
        "{BLDG_NUM} {STREETNAME} {STREETTYPE} {SUFFIX_DIR}, {CITY_USPS}",
        "Add_Number=BLDG_NUM St_Name=STREETNAME St_PosTyp=STREETTYPE St_PosDir=SUFFIX_DIR "
        "Unit=UNIT_INFO A3=CITY Post_Comm=CITY_USPS Post_Code=ZIP",
    ),
    Layer(
        "Orange County, NY",
        "us-ny-orange-0.json",
        "{StreetAddress}, {CityStateZip}",
        "FullAddress=StreetAddress LastLine=CityStateZip",
    ),
    Layer(
        "Larimer County, CO",
        "lake-man.gdb.zip",
        "{NUMBER} {STRNAME}",
        "Add_Number=NUMBER St_Name=FNAME St_PosTyp=FTYPE Post_Code=ZIP",
    ),
)
_TENNESSEE = Layer(
    "Henry County, TN, roads",
    "streets.shp",
    "{l_t_add} {label}, {city_l}",
    "St_PreDir=predir St_PreTyp=pretype St_Name=name St_PosTyp=type St_PosDir=sufdir "
    "St_PosMod=postmod FromAddr_L=l_f_add ToAddr_L=l_t_add FromAddr_R=r_f_add ToAddr_R=r_t_add "
    "A2_L=county_l A2_R=county_r A3_L=city_l A3_R=city_r PostCode_L=zip_l PostCode_R=zip_r",
)
# What OpenAddresses calls a column, and the fields that it may be.
_CONFORM = {
    "number": {"Add_Number", "AddNum_Pre", "AddNum_Suf"},
    "street": {*STREET_FIELDS, *LEGACY_STREET_FIELDS, "FullStreetName"},
    "unit": {"Unit", "UnitPreTyp", "Structure", "Floor", "Room"},
    "city": {"A3", "A4", "Post_Comm", "MSAGComm"},
    "postcode": {"Post_Code", "PostCodeEx"},
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.inference", description=__doc__)
    for name in ("--machine", "--tennessee", "--sources"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["LOST_SERVER_CACHE"] = str(Path(scratch, "cache"))
        print("| Layer | Asked | Proposed | Careful | It warns |\n| --- | --- | --- | --- | --- |")
        for at, layer in enumerate(_MACHINE if options.machine else ()):
            folder = Path(scratch, str(at))
            data = _unpacked(options.machine / "openaddr/tests/data" / layer.file, folder)
            print(_row(layer, data, folder), flush=True)
        if options.tennessee:
            print(_row(_TENNESSEE, options.tennessee.absolute(), Path(scratch)))
    if options.sources:
        print("\n| Part | Columns | Suggested by the name alone |\n| --- | --- | --- |")
        counts = Counter(_named_columns(options.sources))
        for part in _CONFORM:
            total = counts[part, True] + counts[part, False]
            print(f"| {part} | {total:,} | {counts[part, True] / total:.1%} |")


def _unpacked(file: Path, folder: Path) -> Path:
    folder.mkdir()
    if file.suffix != ".zip":  # a saved first page is an excerpt, and would be refused as cut short
        text = re.sub(r'(?<="exceededTransferLimit")\s*:\s*true', ":false", file.read_text("utf-8"))
        (folder / file.name).write_text(text, "utf-8")
        return folder / file.name
    with zipfile.ZipFile(file) as archive:
        archive.extractall(folder)
    return next(
        path
        for end in ("shp", "gdb", "txt", "geojson")
        for path in sorted(folder.rglob(f"*.{end}"))
    )


def _row(layer: Layer, data: Path, folder: Path) -> str:
    settings, proposed = load_settings([data]), folder / "proposed.toml"
    inspection = inspect(settings, lambda step: None)
    proposed.write_text(starter_text(settings, inspection.layers, proposed, None), "utf-8")
    fields = "".join(f'{f} = "{{{c}}}"\n' for f, c in re.findall(r"(\w+)=(\w+)", layer.careful))
    careful = folder / "careful.toml"
    careful.write_text(
        f"[[source]]\npath = {json.dumps(str(data))}\n"
        + (f'layer = "{layer.layer}"\n' if layer.layer else "")
        + f'kind = "{"roads" if "ToAddr_L" in fields else "addresses"}"\n[source.fields]\n{fields}',
        "utf-8",
    )
    lines = _own_addresses(layer, data)
    shares = (f"{_valid(config, lines):.1%}" for config in (proposed, careful))
    warns = "yes" if "% of its own addresses validate" in proposed.read_text("utf-8") else ""
    return f"| {' | '.join((layer.name, f'{len(lines):,}', *shares, warns))} |"


def _own_addresses(layer: Layer, data: Path) -> list[str]:
    if data.suffix == ".txt":
        table = pd.read_csv(data, dtype=str)
    else:
        table = pyogrio.read_dataframe(data, layer=layer.layer, read_geometry=False)
    rows = (
        table.astype(object)
        .where(table.notna(), "")
        .map(lambda v: str(v).strip().removesuffix(".0"))
    )
    lines = (layer.line.format(**row) for row in rows.to_dict("records"))
    tidy = (re.sub(r"(, (Building|Floor) |,? #)(?=,|$)", "", line) for line in lines)
    numbered = [" ".join(line.split()) for line in tidy if re.match(r"[1-9]\S* +[^\s,]", line)]
    return numbered[:: len(numbered) // (_ASKED + 1) + 1]


def _valid(config: Path, lines: list[str]) -> float:
    router, now = open_router(config), time.time()
    return sum(not router.validate_line(line, now).invalid for line in lines) / len(lines)


def _named_columns(sources: Path) -> Iterator[tuple[str, bool]]:
    for file in sources.rglob("*.json"):
        for layer in json.loads(file.read_text("utf-8")).get("layers", {}).get("addresses", []):
            for part, fields in _CONFORM.items():
                given = layer.get("conform", {}).get(part)
                names = [given] if isinstance(given, str) else given
                for name in filter(None, names) if isinstance(names, list) else ():
                    yield part, not fields.isdisjoint(meanings(str(name)))


if __name__ == "__main__":
    main()
