"""No link in the documents is dead, and the source names only pages that exist."""

import re
import unittest

from rig import SOURCE_DIR


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.M)}


class Links(unittest.TestCase):
    def test_every_relative_link_resolves_and_every_page_is_in_the_readme(self):
        pages = {page.resolve() for page in SOURCE_DIR.glob("docs/**/*.md")}
        listed = set()
        for page in SOURCE_DIR / "README.md", *pages:
            for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
                target = (page.parent / path).resolve() if path else page
                with self.subTest(f"{page}: {path}#{anchor}"):
                    self.assertTrue(target.exists())
                    if anchor:
                        self.assertIn(anchor, anchors(target))
                if page.name == "README.md" and target.suffix == ".md":
                    listed.add(target)
        self.assertGreater(len(pages), 10)
        self.assertEqual(listed, pages)

    def test_every_page_that_the_source_names_exists(self):
        folders = [folder for folder in SOURCE_DIR.iterdir()
                   if folder.is_dir() and folder.name not in ("build", ".git")]
        named = {(str(file.relative_to(SOURCE_DIR)), page.decode())
                 for folder in folders for file in folder.glob("**/*")
                 if file.is_file() and file.suffix != ".pyc"
                 for page in re.findall(rb"\bdocs/[\w/-]+\.md", file.read_bytes())}
        self.assertGreater(len(named), 10)
        self.assertEqual({use for use in named if not (SOURCE_DIR / use[1]).exists()}, set())


if __name__ == "__main__":
    unittest.main()
