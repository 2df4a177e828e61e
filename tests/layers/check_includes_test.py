"""Runs check_includes.py on small source trees that keep or break each of its rules."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

CHECKER = Path(__file__).with_name("check_includes.py")


class CheckIncludes(unittest.TestCase):
    def expect(self, files: dict[str, str], *faults: str) -> None:
        """Each file is given with what it includes, if anything."""
        with tempfile.TemporaryDirectory() as root:
            for name, included in files.items():
                path = Path(root, name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(f"#include <vector>\n#include {included}\n" if included else "")
            result = subprocess.run(
                [sys.executable, CHECKER, root], capture_output=True, text=True, check=False
            )
        self.assertEqual(result.stderr.splitlines(), list(faults))
        self.assertEqual(result.returncode, 1 if faults else 0)

    def test_includes_may_point_down_or_stay_in_their_layer(self) -> None:
        self.expect({
            "include/espalier/error.h": "",
            "base/io/file.h": "<espalier/error.h>",
            "engine/storage/a.h": '"base/io/file.h"',
            "engine/storage/a.cpp": '"engine/storage/a.h"',
            "formats/readers/csv.cpp": '"base/io/file.h"',
            "tools/crashtest/disk.cpp": '"engine/storage/a.h"',
            "tests/a_test.cpp": '"engine/storage/a.h"',
        })

    def test_an_upward_include_fails_however_it_is_written(self) -> None:
        for spelling in ('"btree/page/node.h"', "<btree/page/node.h>", '"../btree/page/node.h"'):
            with self.subTest(spelling):
                self.expect(
                    {"btree/page/node.h": "", "wal/log.h": spelling},
                    "wal/log.h:2: includes btree/page/node.h, but btree/page/ is above wal/",
                )

    def test_subfolders_have_an_order_too(self) -> None:
        self.expect(
            {"engine/core/a.h": "", "engine/gc/b.h": '"engine/core/a.h"'},
            "engine/gc/b.h:2: includes engine/core/a.h, but engine/core/ is above engine/gc/",
        )

    def test_a_client_may_not_use_the_inside_of_the_library(self) -> None:
        self.expect(
            {"wal/log.h": "", "bindings/c/a.cpp": '"wal/log.h"'},
            "bindings/c/a.cpp:2: includes wal/log.h, which is private to the library;"
            " bindings/c/ must use the public API",
        )

    def test_nor_may_it_do_so_through_the_crash_harness(self) -> None:
        self.expect(
            {
                "wal/log.h": "",
                "tools/crashtest/a.h": '"wal/log.h"',
                "tools/dbtool/b.cpp": '"tools/crashtest/a.h"',
            },
            "tools/dbtool/b.cpp:2: includes tools/crashtest/a.h, and so wal/log.h, which is"
            " private to the library; tools/dbtool/ must use the public API",
        )

    def test_a_new_folder_must_be_given_a_place(self) -> None:
        self.expect(
            {"engine/new/a.h": ""},
            "engine/new/a.h: is in no layer; add its folder to LAYERS in check_includes.py",
        )

    def test_the_product_may_not_include_tests(self) -> None:
        self.expect(
            {"tests/a.h": "", "base/b.h": '"tests/a.h"'},
            "base/b.h:2: includes tests/a.h, which is in no layer",
        )


if __name__ == "__main__":
    unittest.main()
