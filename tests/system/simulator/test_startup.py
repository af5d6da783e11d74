"""A library that takes the gateway for a drive, in each dialect."""

import unittest

import rig


class Ratified(rig.Case):
    dialect = "ratified"

    def setUp(self):
        super().setUp()
        self.bench = self.start_rig(["--dialect", self.dialect, "--bay", "1"])
        self.library = self.bench.library
        self.library.wait_for("startup")
        self.assertEqual(self.library.count("startup done"), 1, self.library.process.log)
        self.device = self.attach(self.bench.url)

    def test_the_bay_has_the_gateways_serial_number_and_each_login_asks_again(self):
        serial = self.library.process.wait_for("the start-up is done: serial=")
        report = self.device.run("sg_raw", "-b", "-r", 255, self.device.path,
                                 *"b8 04 01 f4 00 02 01 00 00 ff 00 00".split()).output
        self.assertRegex(report, f"(?s)DRV0000001.*ADTGW   ADI BRIDGE      {serial}$")
        self.library.do("reset")
        self.library.wait_for("startup done", 2)

    def test_a_changed_page_reaches_the_host(self):
        self.device.mtx("status")
        self.library.do("set slots 16")
        self.assertIn("18 Slots", self.device.mtx("status"))
        self.assertEqual(self.library.ask("aer mode=1d").startswith("ok"), self.dialect == "2003")


class Proposed(Ratified):
    dialect = "2003"


if __name__ == "__main__":
    unittest.main()
