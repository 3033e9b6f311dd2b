"""A real PostgreSQL with PostGIS, in a folder of its own and on a loopback port."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import geopandas as gpd
import pandas as pd
import psycopg
from psycopg import sql

from tests.support.needs import missing, program

PASSWORD = "tr0ub4dor/&@3"


@contextmanager
def running_postgis():
    """Yields the database's URL, with its password."""
    versions = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    programs = Path(program("initdb", "postgresql", *versions)).resolve().parent
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root

    with tempfile.TemporaryDirectory(prefix="postgis-") as folder, socket.socket() as probe:

        def run(name, *arguments):
            command = [programs / name, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, check=True, capture_output=True, user=user, cwd=folder)

        Path(folder, "password").write_text(PASSWORD)
        for path in (folder, Path(folder, "password")) if user else ():
            shutil.chown(path, user)
        run("initdb", "-U", "steward", "-A", "scram-sha-256", "--pwfile=password", "-EUTF8", "-N")
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        options = f"-p {port} -h 127.0.0.1 -k {folder} -F"
        run("pg_ctl", "start", "-w", "-t", "120", "-l", f"{folder}/log", "-o", options)
        try:
            url = f"postgresql://steward:{quote(PASSWORD, safe='')}@127.0.0.1:{port}/postgres"
            with psycopg.connect(url) as connection:
                known = "SELECT 1 FROM pg_available_extensions WHERE name = 'postgis'"
                if not connection.execute(known).fetchone():
                    missing("needs the Debian package postgresql-postgis")
                connection.execute("CREATE EXTENSION postgis")
            yield url
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


def store(url, schema, layers):
    """Each frame as a table, with its names in lower case as PostgreSQL users have them."""
    with psycopg.connect(url) as connection:
        connection.execute(sql.SQL("CREATE SCHEMA {}").format(sql.Identifier(schema)))
        for name, layer in layers.items():
            types = {column: _type(layer, column) for column in layer}
            table = sql.Identifier(schema, name.lower())
            columns = sql.SQL(", ").join(
                sql.SQL("{} {}").format(sql.Identifier(column.lower()), sql.SQL(kind))
                for column, kind in types.items()
            )
            connection.execute(sql.SQL("CREATE TABLE {} ({})").format(table, columns))
            rows = layer.to_wkb(hex=True) if isinstance(layer, gpd.GeoDataFrame) else layer
            with connection.cursor().copy(sql.SQL("COPY {} FROM STDIN").format(table)) as copy:
                for row in rows.itertuples(index=False):
                    copy.write_row([None if pd.isna(cell) else cell for cell in row])


def _type(layer, column):
    if column == "geometry":
        return f"geometry(Geometry, {layer.crs.to_epsg()})"
    if column in ("DateUpdate", "Effective", "Expire"):
        return "timestamptz"
    return "numeric" if pd.api.types.is_numeric_dtype(layer[column]) else "varchar(254)"
