"""The lint of the bridge's floors, on small trees that break each rule."""

import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SCRIPT = Path(os.environ["ADTGW_SOURCE_DIR"]) / "scripts/floors.py"
B = "bridge/"


def lint(includes):
    with tempfile.TemporaryDirectory() as root:
        for file, header in {B + "hosts/task.c": B + "dispatch/dispatch.h", **includes}.items():
            Path(root, file).parent.mkdir(parents=True, exist_ok=True)
            Path(root, file).write_text(f'#include "{header}"\n')
        run = subprocess.run([sys.executable, SCRIPT, root], capture_output=True, text=True)
    return run.returncode, run.stdout


def circle(size):
    return {f"base/m{i}.c": f"base/m{(i + 1) % size}.h" for i in range(size)}


class Floors(unittest.TestCase):
    def test_a_circle_of_three_passes(self):
        self.assertEqual(lint(circle(3)), (0, ""))

    def test_each_broken_rule_is_named(self):
        for includes, words in [
            (circle(4), "holds 4 modules"),
            ({B + "bridge.c": "adt/port.h"}, "only by backends/backend.h"),
            ({B + "dispatch/order.c": B + "hosts/task.h"}, "floors below"),
            ({B + "hosted/prevent.c": B + "bridge.h"}, "floors below"),
            ({B + "hosted/prevent.c": B + "report/report.h"}, "floors below"),
            ({B + "annex/new.c": B + "annex/new.h"}, "floors below"),
            ({"handlers/iscsi/target.c": B + "hosts/task.h"}, "the bridge's inside"),
        ]:
            with self.subTest(includes):
                status, output = lint(includes)
                self.assertEqual(status, 1)
                self.assertIn(words, output)


if __name__ == "__main__":
    unittest.main()
