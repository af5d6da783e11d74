"""The stand-in sg device does what a kernel initiator does, and no more."""

import unittest

import rig


class SgDevice(rig.Case):
    def setUp(self):
        super().setUp()
        self.bench = self.start_rig(mode="passthrough")
        self.library = self.bench.library
        self.device = self.attach(self.bench.url)

    def test_mtx_moves_a_tape_on_one_session(self):
        self.device.mtx("load 3 1")
        self.assertRegex(self.device.mtx("status"),
                         r"Element 1:Full \(Storage Element 3 Loaded\):VolumeTag = ABC003L8")
        self.assertEqual(self.library.count("moved from=1002 to=501"), 1)
        self.assertEqual(self.library.count("login * accepted"), 1)

    def test_each_attention_reaches_the_program(self):
        self.device.mtx("inquiry")
        self.library.do("insert 10 NEW001L8")
        first, second = (self.device.run("sg_raw", self.device.path, *["00"] * 6) for _ in "12")
        self.assertIn("Import or export element accessed", first.log)
        self.assertEqual((first.status, second.status), (6, 0))

    def test_busy_is_tried_again(self):
        self.library.do("quirk busy=3")
        self.assertEqual(self.device.test_unit_ready().status, 0)
        self.assertEqual(self.library.count("answer status=08"), 3)

    def test_data_goes_both_ways(self):
        (self.folder / "out").write_bytes(b"tape")
        self.device.run("sg_raw", "-s", 4, "-i", self.folder / "out", self.device.path,
                        *"3b 02 00 00 00 00 00 00 04 00".split())
        read = self.device.run("sg_raw", "-b", "-r", 64, self.device.path,
                               *"3c 02 00 00 00 00 00 00 04 00".split())
        self.assertEqual(read.output, "tape")


if __name__ == "__main__":
    unittest.main()
