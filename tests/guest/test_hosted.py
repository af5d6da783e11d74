"""LIO in front of a library in hosted mode."""

import unittest

import both_modes
from machine import RELEASE, RESERVE


class Hosted(both_modes.BothModes):
    mode, other_mode = "hosted", "passthrough"

    def test_the_gateway_tells_hosts_apart_and_the_library_does_not(self):
        poll = "00 00 00 00 00 80"  # a vendor's bit tells it from the gateway's probes
        before = [self.crossings(cdb) for cdb in (RESERVE, RELEASE)]
        self.assertEqual(self.a.outcome(RESERVE), "good")
        self.assertEqual([self.a.outcome(poll), self.b.outcome(poll)], ["good", "conflict"])
        self.assertEqual(self.a.outcome(RELEASE), "good")
        self.assertEqual([self.crossings(cdb) for cdb in (RESERVE, RELEASE)], before)
        self.assertEqual(self.crossings(poll), 1)
        self.assertEqual(self.library.count("command nexus=0 * cdb=000000000080"), 1)


if __name__ == "__main__":
    unittest.main()
