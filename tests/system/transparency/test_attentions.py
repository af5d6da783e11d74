"""A unit attention reaches the real mtx where it would on a direct cable, and so costs it nothing.
"""

import unittest

import rig


class Hosted(rig.Case):
    config = {"mode": "hosted"}

    def setUp(self):
        super().setUp()
        self.bench = self.start_rig(**self.config)
        self.library = self.bench.library
        self.device = self.attach(self.bench.url)
        self.assertEqual(self.device.mtx("status").count("VolumeTag=ABC"), 18)

    def test_status_keeps_its_barcodes_after_the_mail_slot(self):
        self.library.do("insert 10 NEW001L8")
        status = self.device.mtx("status")
        self.assertEqual(status.count("VolumeTag=ABC"), 18)
        self.assertIn("IMPORT/EXPORT:Full :VolumeTag=NEW001L8", status)

    def test_a_tape_loads_after_the_mail_slot_and_the_door(self):
        for command in ["insert 10 NEW001L8", "door open", "door close"]:
            self.library.do(command)
        self.device.mtx("load 1 0")
        self.assertEqual(self.library.count("moved from=1000 to=500 label=ABC001L8"), 1)

    def test_an_attention_that_waits_at_the_gateway_hides_none_in_the_library(self):
        other = self.attach(self.bench.url, "other")
        self.library.do("insert 10 NEW001L8")
        other.mtx("status")
        for command in ["door open", "door close"]:
            self.library.ask(command)
        self.assertIn("IMPORT/EXPORT:Full :VolumeTag=NEW001L8", self.device.mtx("status"))

    def test_a_busy_library_hides_no_attention(self):
        for command in ["quirk busy=2", "insert 10 NEW001L8"]:
            self.library.ask(command)
        self.assertEqual(self.device.mtx("status").count("VolumeTag=ABC"), 18)


class Cached(Hosted):
    config = {"mode": "hosted", "library": "inventory_cache = yes"}


class Passthrough(Hosted):
    config = {"mode": "passthrough"}


if __name__ == "__main__":
    unittest.main()
