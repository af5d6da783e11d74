"""The manual pages and the completion keep up with --help and the sample config."""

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
        listed = set(re.findall(r"^  ([a-z-]+)", help_text, re.M))
        self.assertLessEqual({"--slots", "door"}, listed)
        described = set(re.findall(r'^\.TP\n\.B[IR]? "?([a-z-]+)', manual("adtsim.1"), re.M))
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


if __name__ == "__main__":
    unittest.main()
