"""Writes layers, given as {name: frame}, in each format that stewards deliver."""

import shutil
import warnings

import geopandas as gpd
import pandas as pd
import pyogrio

from lost_server.gis.load import load
from lost_server.settings.load import load_settings

TIMES = {"dateupdate", "effective", "expire", "eff_date", "ret_date", "edit_date", "last_mod"}


def loaded(*paths):
    return load(load_settings(paths))


def frame(rows, shapes=None, crs="EPSG:4326"):
    table = pd.DataFrame(rows)
    return table if shapes is None else gpd.GeoDataFrame(table, geometry=list(shapes), crs=crs)


def write(layer, path, name=None, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a shapefile cuts names
        pyogrio.write_dataframe(layer, path, layer=name, **options)
    return path


def projected(layers, *systems):
    """Each layer in the next of these coordinate systems."""
    return {
        name: layer.to_crs(systems[at % len(systems)]) if _is_spatial(layer) else layer
        for at, (name, layer) in enumerate(layers.items())
    }


def geopackage(layers, folder):
    for name, layer in layers.items():
        write(_with_dates(layer), folder / "county.gpkg", name)
    return folder / "county.gpkg"


def geodatabase(layers, folder):
    for name, layer in layers.items():
        multi = _is_spatial(layer) and (layer.geom_type != "Point").any()
        options = {"driver": "OpenFileGDB", "promote_to_multi": multi}
        write(_with_dates(layer), folder / "county.gdb", name, **options)
    return folder / "county.gdb"


def shapefiles(layers, folder):
    for name, layer in layers.items():
        suffix = ".shp" if _is_spatial(layer) else ".dbf"
        write(layer, folder / "county" / f"{name}{suffix}", driver="ESRI Shapefile")
    return folder / "county"


def geojson(layers, folder):
    for name, layer in layers.items():
        write(layer, folder / "county" / f"{name}.geojson")
    return folder / "county"


def zipped(writer):
    def write_zip(layers, folder):
        inner = writer(layers, folder / "unpacked" / "Delivery 2026")
        shutil.make_archive(folder / "county", "zip", inner.parent.parent)
        shutil.rmtree(folder / "unpacked")
        return folder / "county.zip"

    return write_zip


def csv_files(layers, folder):
    """Shapes as WKT have no coordinate system, so a lost.toml gives it."""
    for name, layer in layers.items():
        _flat(layer).to_csv(folder / f"{name}.csv", index=False)
    return settings_file(folder, '[[source]]\npath = "*.csv"\ncrs = "EPSG:4326"')


def workbook(layers, folder):
    with pd.ExcelWriter(folder / "county.xlsx", engine="openpyxl") as book:
        for name, layer in layers.items():
            _flat(_with_dates(layer)).to_excel(book, sheet_name=name[:31], index=False)
    return settings_file(folder, '[[source]]\npath = "county.xlsx"\ncrs = "EPSG:4326"')


def settings_file(folder, text):
    (folder / "lost.toml").write_text(text + "\n", encoding="utf-8")
    return folder / "lost.toml"


def _is_spatial(layer):
    return isinstance(layer, gpd.GeoDataFrame)


def _with_dates(layer):
    times = (name for name in layer if name.lower() in TIMES)
    return layer.assign(
        **{n: pd.to_datetime(layer[n], utc=True).dt.tz_localize(None) for n in times}
    )


def _flat(layer):
    if not _is_spatial(layer):
        return layer
    table = pd.DataFrame(layer.drop(columns="geometry"))
    if (layer.geom_type == "Point").all():
        return table.assign(Longitude=layer.geometry.x, Latitude=layer.geometry.y)
    return table.assign(WKT=layer.geometry.to_wkt(rounding_precision=-1))
