"""The manual and the completion keep up with --help and the sample config, and no link is dead."""

import os
import re
import unittest
from pathlib import Path

import rig

SOURCE = Path(os.environ["ADTGW_SOURCE_DIR"])
COMPLETE = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
              _adtgw "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """


def manual(name):
    return (SOURCE / "packaging/man" / name).read_text().replace("\\-", "-")


def options_of(help_text):
    return set(re.findall(r"^ +(?:-\w, )?(--[a-z-]+)", help_text, re.M))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.M)}


class Links(unittest.TestCase):
    def test_every_relative_link_resolves_and_every_page_is_in_the_readme(self):
        pages = {page.resolve() for page in SOURCE.glob("docs/**/*.md")}
        listed = set()
        for page in SOURCE / "README.md", *pages:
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
        folders = [folder for folder in SOURCE.iterdir()
                   if folder.is_dir() and folder.name not in ("build", ".git")]
        named = {(str(file.relative_to(SOURCE)), page.decode())
                 for folder in folders for file in folder.glob("**/*")
                 if file.is_file() and file.suffix != ".pyc"
                 for page in re.findall(rb"\bdocs/[\w/-]+\.md", file.read_bytes())}
        self.assertGreater(len(named), 10)
        self.assertEqual({use for use in named if not (SOURCE / use[1]).exists()}, set())


class Manuals(rig.Case):
    def complete(self, *words):
        script = SOURCE / "packaging/completion/adtgw.bash"
        return set(self.run_ok("bash", "-c", COMPLETE, script, *words).split())

    def commands(self):
        commands = re.findall(r"^  ([a-z]+) ", self.run_ok("adtgw", "--help"), re.M)
        self.assertLessEqual({"serve", "move", "lio"}, set(commands))
        return commands

    def test_every_command_and_option_of_adtgw(self):
        sections = dict(re.findall(r'^\.SS "adtgw (\w+)(.*?)(?=^\.S[SH])', manual("adtgw.1"),
                                   re.M | re.S))
        reference = (SOURCE / "docs/commands.md").read_text()
        self.assertEqual(set(sections), set(self.commands()))
        self.assertEqual(self.complete("adtgw", ""), {*sections, "--help", "--version"})
        for command, section in sections.items():
            with self.subTest(command):
                options = options_of(self.run_ok("adtgw", command, "--help"))
                self.assertEqual(self.complete("adtgw", command, "--"), options)
                self.assertEqual(set(re.findall(r"--[a-z-]+", section)), options - {"--help"})
                for word in f"adtgw {command}", *options:
                    self.assertIn(word, reference)

    def test_every_option_quirk_and_control_command_of_adtsim(self):
        help_text = self.run_ok("adtsim", "--help")
        self.assertEqual(self.complete("adtsim", "--"), options_of(help_text))
        listed = set(re.findall(r"^  ([a-z0-9-]+)", help_text, re.M))
        self.assertLessEqual({"--slots", "door", "tl4000"}, listed)
        described = set(re.findall(r'^\.TP\n\.B[IR]? "?([a-z0-9-]+)', manual("adtsim.1"), re.M))
        self.assertEqual(described, listed)

    def test_every_config_key(self):
        keys = set(re.findall(r"^#?([a-z_]+) =", (SOURCE / "config/adtgw.conf").read_text(), re.M))
        self.assertIn("port", keys)
        self.assertEqual(set(re.findall(r'^\.BI "([a-z_]+) =', manual("adtgw.conf.5"), re.M)), keys)

    def test_arguments_of_options_are_completed(self):
        (self.folder / "site.conf").touch()
        self.assertEqual(self.complete("adtgw", "check", "-c", f"{self.folder}/si"),
                         {f"{self.folder}/site.conf"})
        self.assertEqual(self.complete("adtgw", "demo", "--mode", "p"), {"passthrough"})
        self.assertEqual(self.complete("adtgw", "move", "--timeout", ""), set())
        self.assertEqual(self.complete("adtgw", "connect", "--only", "o"), {"open-iscsi"})
        self.assertEqual(self.complete("adtsim", "--model", "t"), {"tl4000", "ts3500"})
        self.assertEqual(self.complete("adtsim", "--quirk", "busy"), {"busy=", "busy-moving"})
        self.assertEqual(self.complete("adtsim", "--dialect", "r"), {"ratified"})


if __name__ == "__main__":
    unittest.main()
