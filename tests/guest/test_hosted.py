"""LIO in front of a library in hosted mode."""

import unittest

import both_modes
from machine import RELEASE, RESERVE


class Hosted(both_modes.BothModes):
    mode, other_mode = "hosted", "passthrough"

    def test_the_gateway_tells_hosts_apart_and_the_library_does_not(self):
        journal = self.library.journal_path.read_text()
        self.assertEqual(self.a.outcome(RESERVE), "good")
        self.assertEqual([self.a.outcome(), self.b.outcome()], ["good", "conflict"])
        self.assertEqual(self.a.outcome(RELEASE), "good")
        news = self.library.journal_path.read_text()[len(journal):]
        self.assertRegex(news, r"\Acommand nexus=0 .* TEST UNIT READY\nanswer .*\n\Z")


if __name__ == "__main__":
    unittest.main()
