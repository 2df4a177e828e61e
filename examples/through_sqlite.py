"""A table from Python, through SQLite. The argument is the extension, if it is not installed."""

import sqlite3
import sys


def main(extension: str = "espalier_sqlite") -> None:
    db = sqlite3.connect(":memory:")
    db.enable_load_extension(True)
    db.load_extension(extension)
    db.execute("CREATE VIRTUAL TABLE hits USING espalier('hits.esp', 'hits', url TEXT, status INT)")
    with db:  # One transaction.
        rows = [("/index.html", 200), ("/favicon.ico", 404), ("/index.html", 304)]
        db.executemany("INSERT INTO hits VALUES (?, ?)", rows)
    for url, count in db.execute("SELECT url, count(*) FROM hits GROUP BY url ORDER BY 2 DESC"):
        print(count, url)
    db.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
