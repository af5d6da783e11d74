"""Keeps docs/conformance.md honest: each requirement names tests, and those tests are run."""

import re
import unittest

from rig import SOURCE_DIR

REQUIREMENTS, DEPARTURES = (SOURCE_DIR / "docs/conformance.md").read_text().split("## Departures")
REFERENCE = re.compile(r"`(\S+\.c): (\w+)`")


class Conformance(unittest.TestCase):
    def test_every_requirement_names_a_test(self):
        rows = re.findall(r"^\| (?!Requirement|Clause).*", REQUIREMENTS, re.MULTILINE)
        self.assertGreater(len(rows), 50)
        self.assertEqual([row for row in rows if not REFERENCE.search(row)], [])

    def test_every_named_test_is_run(self):
        for path, name in REFERENCE.findall(REQUIREMENTS):
            with self.subTest(f"{path}: {name}"):
                main = (SOURCE_DIR / "tests" / path).read_text().split("int main(")[1]
                self.assertIn(name, re.findall(r"\w+", main))

    def test_every_departure_belongs_to_a_requirement(self):
        cited = " ".join(re.findall(r"\(departures? ([^)]*)\)", REQUIREMENTS))
        self.assertEqual(set(re.findall(r"\d+", cited)),
                         set(re.findall(r"^\| (\d+) \|", DEPARTURES, re.MULTILINE)))


if __name__ == "__main__":
    unittest.main()
