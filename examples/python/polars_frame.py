"""Imports a web server's log, and reads its failed requests into a Polars frame.

Usage: polars_frame.py LOG
"""

import sys

import polars

import espalier

with espalier.open("site.esp") as db:
    db.import_files([sys.argv[1]], table="access")
    failed = db.table("access").scan(["time", "path"], where=[("status", ">=", 500)])
    frame = polars.DataFrame(failed)

for path, count in frame["path"].value_counts(sort=True).head(10).iter_rows():
    print(count, path)
