"""adtgw release, with sg3_utils and mtx as the hosts."""

import unittest

import rig

RESERVE = "16 00 00 00 00 00".split()
UNIT_ATTENTION = 6  # an exit status of sg3_utils


class Cases:
    def setUp(self):
        super().setUp()
        self.bench = self.start_rig(mode=self.mode)
        self.holder = self.attach(self.bench.url, "holder")
        self.other = self.attach(self.bench.url, "other")
        self.settle(self.holder)
        self.settle(self.other)

    def settle(self, host):
        rig.wait_until(lambda: host.test_unit_ready().status != UNIT_ATTENTION)

    def send(self, host, program, *arguments):
        self.run_ok(program, host.path, *arguments, env=host.env)

    def release(self, *arguments):
        return self.run_to_end("adtgw", "release", "-c", self.bench.config_path, *arguments)

    def reserve_persistently(self):
        self.send(self.holder, "sg_persist", "--out", "--register", "--param-sark=abc", *self.aptpl)
        self.send(self.holder, "sg_persist", "--out", "--reserve", "--param-rk=abc", "--prout-type=3")

    def assert_locked_until_released(self, *lines):
        shown = self.release()
        self.assertEqual(shown.status, 0, shown.log)
        self.assertIn("add --yes", shown.output)
        load = self.other.run("mtx", "-f", self.other.path, "load", "1", "0")
        self.assertEqual(self.bench.library.count("moved"), 0, load.output)
        cleared = self.release("--yes")
        self.assertEqual(cleared.status, 0, cleared.log)
        self.assertIn("Cleared.", cleared.output)
        for line in lines:
            self.assertRegex(shown.output, line)
            self.assertRegex(cleared.output, line)
        self.assertIn("the admin released", self.bench.gateway.log)
        self.settle(self.other)
        self.other.mtx("load 1 0")
        self.assertEqual(self.bench.library.count("moved"), 1)
        self.assertIn("nothing in library main", self.release().output)

    def test_what_a_dead_host_left(self):
        self.reserve_persistently()
        self.holder.relay.kill()
        rig.wait_until(lambda: len(self.bench.status()["libraries"][0]["nexuses"]) == 1)
        self.assert_locked_until_released(r"persistent reservation, .*, of \S*holder\S*\n",
                                          r"registered key 0x0*abc, of \S*holder\S*\n")

    def test_a_host_that_hangs_on_is_told(self):
        self.send(self.holder, "sg_prevent", "--prevent=1")
        self.send(self.holder, "sg_raw", *RESERVE)
        self.assert_locked_until_released(r"RESERVE, of \S*holder\S* \(still logged in\)",
                                          r"PREVENT MEDIUM REMOVAL, of \S*holder")
        self.assertEqual(self.holder.test_unit_ready().status, UNIT_ATTENTION)
        self.bench.library.do("insert 10 NEW001L8")


class Hosted(Cases, rig.Case):
    mode = "hosted"
    aptpl = ["--param-aptpl"]

    def test_registrants_are_told_and_a_restart_brings_nothing_back(self):
        self.reserve_persistently()
        self.assertEqual(self.release("--yes").status, 0)
        self.assertIn("preempted", self.holder.test_unit_ready().log)
        self.bench.gateway.stop()
        self.bench.start_gateway()
        self.assertEqual(self.release().output, "Hosts hold nothing in library main.\n")

    def test_a_wrong_library_lists_the_right_ones(self):
        refused = self.release("--yes", "--library", "mian")
        self.assertEqual(refused.status, 1)
        self.assertIn("libraries: main", refused.log)


class Passthrough(Cases, rig.Case):
    mode = "passthrough"
    aptpl = []

    def test_a_library_that_does_not_clear_is_no_success(self):
        self.reserve_persistently()
        self.bench.library.do("quirk fail-all=044400")
        failed = self.release("--yes")
        self.assertEqual(failed.status, 1)
        self.assertIn("has not confirmed", failed.log)
        self.assertNotIn("Cleared", failed.output)

    def test_a_link_that_is_down_is_a_refusal(self):
        self.bench.library.process.stop()
        rig.wait_until(lambda: not self.bench.status()["libraries"][0]["link"]["up"])
        refused = self.release("--yes")
        self.assertEqual(refused.status, 1)
        self.assertIn("link is down", refused.log)


if __name__ == "__main__":
    unittest.main()
