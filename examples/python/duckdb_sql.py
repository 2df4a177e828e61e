"""Runs DuckDB's SQL over a scan of the database that polars_frame.py has made."""

import duckdb

import espalier

with espalier.open("site.esp", read_only=True) as db:
    hits = db.table("access").scan(["status", "bytes"])
    totals = duckdb.sql("""
        SELECT status, coalesce(sum(bytes), 0),
               round(100 * count(*) / (SELECT count(*) FROM hits))
        FROM hits GROUP BY status ORDER BY status
    """).fetchall()

for status, size, share in totals:
    print(f"{status}: {size} bytes, {share:.0f}% of requests")
