"""Bash completion offers what --help lists."""

import re
import unittest

import rig

COMPLETE = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
              _adtgw "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """


class Completion(rig.Case):
    def complete(self, *words):
        script = rig.SOURCE_DIR / "packaging/completion/adtgw.bash"
        return set(self.run_ok("bash", "-c", COMPLETE, script, *words).split())

    def test_every_command_and_option(self):
        commands = re.findall(r"^  ([a-z]+) ", self.run_ok("adtgw", "--help"), re.M)
        self.assertLessEqual({"serve", "move", "lio"}, set(commands))
        self.assertEqual(self.complete("adtgw", ""), {*commands, "--help", "--version"})
        for words in ["adtsim"], *(["adtgw", command] for command in commands):
            with self.subTest(words):
                help_text = self.run_ok(*words, "--help")
                options = re.findall(r"^ +(?:-\w, )?(--[a-z-]+)", help_text, re.M)
                self.assertEqual(self.complete(*words, "--"), set(options))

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
