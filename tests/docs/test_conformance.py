"""Each requirement in docs/internals/conformance.md names tests that are run."""

import re
import unittest

from rig import SOURCE_DIR

PAGE = (SOURCE_DIR / "docs/internals/conformance.md").read_text()
REQUIREMENTS, DEPARTURES = PAGE.split("## Departures")
REFERENCE = re.compile(r"`(\S+\.(?:c|py)): (\w+)`")


class Conformance(unittest.TestCase):
    def test_every_requirement_names_a_test(self):
        rows = re.findall(r"^\| (?!Requirement|Clause).*", REQUIREMENTS, re.MULTILINE)
        self.assertGreater(len(rows), 50)
        self.assertEqual([row for row in rows if not REFERENCE.search(row)], [])

    def test_every_named_test_is_run(self):
        for path, name in REFERENCE.findall(REQUIREMENTS):
            with self.subTest(f"{path}: {name}"):
                source = (SOURCE_DIR / "tests" / path).read_text()
                if path.endswith(".py"):
                    self.assertIn(name, re.findall(r"def (test_\w+)\(self\)", source))
                else:
                    self.assertIn(name, re.findall(r"\w+", source.split("int main(")[1]))

    def test_every_departure_belongs_to_a_requirement(self):
        cited = " ".join(re.findall(r"\(departures? ([^)]*)\)", REQUIREMENTS))
        self.assertEqual(set(re.findall(r"\d+", cited)),
                         set(re.findall(r"^\| (\d+) \|", DEPARTURES, re.MULTILINE)))


if __name__ == "__main__":
    unittest.main()
