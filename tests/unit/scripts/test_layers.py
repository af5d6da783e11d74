"""The lint of the layers, on small trees that break each rule."""

import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SCRIPT = Path(os.environ["ADTGW_SOURCE_DIR"]) / "scripts/layers.py"


def lint(includes: dict[str, str]) -> tuple[int, str]:
    with tempfile.TemporaryDirectory() as root:
        for file, header in includes.items():
            Path(root, file).parent.mkdir(parents=True, exist_ok=True)
            Path(root, file).write_text(f'#include "{header}"\n')
        run = subprocess.run([sys.executable, SCRIPT, root], capture_output=True, text=True)
    return run.returncode, run.stdout


def cycle_of_modules(size: int) -> dict[str, str]:
    return {f"base/m{i}.c": f"base/m{(i + 1) % size}.h" for i in range(size)}


class Layers(unittest.TestCase):
    def assert_fault(self, includes: dict[str, str], words: str) -> None:
        status, output = lint(includes)
        self.assertEqual(status, 1)
        self.assertIn(words, output)

    def test_includes_that_run_one_way_pass(self) -> None:
        self.assertEqual(lint({
            "gateway/daemon/a.c": "bridge/gateway.h",
            "handlers/iscsi/a.c": "bridge/frontend.h",
            "bridge/upper/a.c": "bridge/lower/a.h",
            "bridge/lower/a.c": "backends/backend.h",
            "backends/adt/a.c": "adt/port.h",
            **cycle_of_modules(3),
        }), (0, ""))

    def test_a_folder_and_its_child_may_not_include_each_other(self) -> None:
        self.assert_fault({"adt/a.c": "adt/io/b.h", "adt/io/c.c": "adt/d.h"},
                          "include each other: adt/, adt/io/")

    def test_folders_may_not_include_each_other_through_a_third(self) -> None:
        self.assert_fault({"bridge/a/x.c": "bridge/b/y.h", "bridge/b/x.c": "bridge/c/y.h",
                           "bridge/c/x.c": "bridge/a/y.h"}, "bridge/a/, bridge/b/, bridge/c/")

    def test_each_layer_includes_only_what_it_may(self) -> None:
        for file, header in [
            ("handlers/iscsi/a.c", "bridge/unit/task.h"),
            ("gateway/daemon/a.c", "bridge/services.h"),
            ("bridge/a.c", "adt/port.h"),
            ("bridge/a.c", "backends/kind.h"),
            ("backends/a.c", "bridge/frontend.h"),
            ("handlers/lio/a.c", "gateway/daemon/daemon.h"),
            ("handlers/lio/a.c", "backends/backend.h"),
            ("adt/a.c", "backends/backend.h"),
            ("base/a.c", "scsi/scsi.h"),
        ]:
            with self.subTest(file=file, header=header):
                self.assert_fault({file: header}, f"{file} includes {header}: ")

    def test_a_relative_include_cannot_hide_its_folder(self) -> None:
        self.assert_fault({"bridge/a.c": "bridge/../adt/port.h"}, "by its path")
        self.assert_fault({"bridge/a.c": "b.h"}, "by its path")

    def test_a_new_top_level_folder_needs_a_place(self) -> None:
        self.assert_fault({"annex/a.c": "base/log.h"}, "add annex/ to LAYERS")

    def test_a_long_cycle_of_modules_is_a_fault(self) -> None:
        self.assert_fault(cycle_of_modules(4), "holds 4 modules")

    def test_an_empty_tree_does_not_pass(self) -> None:
        self.assert_fault({}, "has no C files")


if __name__ == "__main__":
    unittest.main()
