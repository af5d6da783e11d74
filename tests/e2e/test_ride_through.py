"""The real mtx loads a tape, and the link fails while the robot moves."""

import unittest

import stage
import wire

# After a lost load, the gateway watches the drive for 15 s, or for link_patience if that is less.
SHORT_PATIENCE = "link_patience = 6s\nstatus_lag = 2s"


class Load(stage.Stage):
    def lose_the_link_in_a_load(self, cut, mend, meanwhile=()):
        """Returns mtx's exit status."""
        device = self.attach(self.bench.url)
        self.do("robot hold")
        mtx = self.start("mtx", "-f", device.path, "load", "1", "0", env=device.env)
        self.library.wait_for("motion")
        cut()
        self.do("robot release", *meanwhile)
        self.bench.gateway.wait_for("link down")
        mend()
        status = mtx.finish()
        self.b.wait_until_ready()
        self.assertEqual(self.library.count("command * cdb=a5"), 1)
        self.assertEqual(self.moves(), [(1000, 500)])
        self.listing = device.mtx("status")
        return status

    def check_load(self, cut, mend):
        """Passthrough mode checks no move, so it can only say that it does not know."""
        self.assertEqual(self.lose_the_link_in_a_load(cut, mend), 0 if self.hosted else 1)
        self.assertIn("Full (Storage Element 1 Loaded):VolumeTag = ABC001L8", self.listing)

    def lay_wire(self):
        self.prepare()
        adapter = wire.lay(self)
        self.open(SHORT_PATIENCE)
        return adapter


class Hosted(Load):
    def test_a_pulled_cable(self):
        self.begin()
        self.check_load(lambda: self.do("unplug"), lambda: self.do("plug"))

    def test_an_adapter_that_vanishes(self):
        adapter = self.lay_wire()
        self.check_load(adapter.vanish, adapter.appear)

    def test_a_tape_that_is_not_in_the_drive_is_no_success(self):
        adapter = self.lay_wire()
        self.assertEqual(self.lose_the_link_in_a_load(adapter.vanish, adapter.appear,
                                                      ["carry 500 1000"]), 1)
        self.assertIn("Data Transfer Element 0:Empty", self.listing)


class Passthrough(Load):
    mode = "passthrough"
    test_an_adapter_that_vanishes = Hosted.test_an_adapter_that_vanishes


class OverIscsi(Load):
    over_iscsi = True

    def test_a_target_that_restarts(self):
        self.begin(library=SHORT_PATIENCE)
        self.check_load(self.far_gateway.kill, self.start_far_gateway)


if __name__ == "__main__":
    unittest.main()
