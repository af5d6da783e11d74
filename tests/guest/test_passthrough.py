"""LIO in front of a library in passthrough mode."""

import re
import unittest

import both_modes
from machine import initiator


class Passthrough(both_modes.BothModes):
    mode, other_mode = "passthrough", "hosted"

    def test_each_host_has_a_bridging_login_of_its_own(self):
        self.fc.wait_until_ready()
        hosts = {initiator("a"): self.a, initiator("b"): self.b,
                 "2000" + both_modes.HOST_MAC.replace(":", ""): self.fc}
        ids = set()
        for name, changer in hosts.items():
            self.assertEqual(changer.outcome(), "good")
            journal = self.library.journal_path.read_text()
            login = re.findall(rf"^login nexus=(\d+) accepted name={name}$", journal, re.M)[-1]
            self.assertEqual(re.findall(r"^command nexus=(\d+)", journal, re.M)[-1], login)
            ids.add(login)
        self.assertEqual(len(ids), len(hosts))


if __name__ == "__main__":
    unittest.main()
