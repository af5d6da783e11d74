"""Faults of the line, with real processes. tests/unit/adt/test_pair.c holds the time bounds."""

import unittest

import rig


def link(bench):
    return bench.status()["libraries"][0]["link"]


def wait_for_problem(bench, text):
    rig.wait_until(lambda: text in " ".join(bench.status()["libraries"][0]["problems"]), text)


class Faults(rig.Case):
    def expect_service(self, bench, logins):
        rig.wait_until(lambda: link(bench)["counters"]["logins"] >= logins, "a new login")
        bench.wait_for_link()
        self.assertIn("ABC001L8", self.run_ok("adtgw", "inventory", bench.url))
        self.assertEqual(link(bench)["baud"], 115200)
        self.assertEqual(bench.status()["libraries"][0]["problems"], [])

    def test_a_device_that_vanishes_is_logged_once_and_taken_up_again(self):
        bench = self.start_rig()
        bench.library.process.stop()
        wait_for_problem(bench, "does not exist")
        self.assertIn("02/04/12", self.run_to_end("adtgw", "inventory", bench.url).log)
        bench.library.restart()
        self.expect_service(bench, 2)
        self.assertEqual(bench.gateway.log.count("does not exist"), 1)

    def test_the_link_left_by_a_killed_library_is_not_followed(self):
        bench = self.start_rig()
        bench.library.process.kill()
        wait_for_problem(bench, "a pty that has closed")
        bench.library.restart()
        self.expect_service(bench, 2)

    def test_the_library_reboots_to_9600(self):
        bench = self.start_rig(["--rate-noise"])
        bench.library.do("reboot")
        self.expect_service(bench, 2)

    def test_the_gateway_restarts_at_9600(self):
        bench = self.start_rig(["--rate-noise"])
        bench.gateway.kill()
        bench.start_gateway()
        self.expect_service(bench, 1)

    def test_a_cable_pulled_in_mid_move_ends_the_move_and_does_not_repeat_it(self):
        bench = self.start_rig(["--rate-noise"], library="link_patience = 2s\nstatus_lag = 2s")
        bench.library.do("robot hold")
        move = self.start("adtgw", "move", bench.url, "1001", "1020")
        bench.library.wait_for("motion")
        bench.library.do("unplug")
        self.assertEqual(move.finish(), 4, move.log)
        self.assertIn("0B/08/00", move.log)
        bench.library.do("robot release")
        bench.library.do("plug")
        self.expect_service(bench, 2)
        self.assertEqual(bench.library.count("*MOVE MEDIUM"), 1)

    def test_a_silent_library_fails_the_command_and_is_diagnosed(self):
        bench = self.start_rig()
        bench.library.do("silence")
        self.assertRegex(self.run_to_end("adtgw", "inventory", bench.url).log, "0B/08/00|02/04/12")
        wait_for_problem(bench, "nothing answers")
        bench.library.do("plug")
        self.expect_service(bench, 2)

    def test_a_second_gateway_on_the_port_waits_and_disturbs_nothing(self):
        bench = self.start_rig()
        config = self.folder / "second.conf"
        config.write_text(bench.config_path.read_text().replace("/control.sock", "/2/control.sock")
                          .replace("/state", "/2/state"))
        second = self.start("adtgw", "serve", "-c", config)
        second.wait_for("is in use by another program")
        self.expect_service(bench, 1)
        self.assertEqual(link(bench)["counters"]["logins"], 1)
        bench.gateway.stop()
        bench.config_path = config
        bench.wait_for_link()

    def test_a_tcp_link_returns_with_its_library(self):
        bench = self.start_rig(["--listen", "127.0.0.1:0"])
        self.expect_service(bench, 1)
        bench.library.process.kill()
        wait_for_problem(bench, "cannot connect")
        self.start_library("--listen", bench.library.port.removeprefix("tcp://"), name="second")
        self.expect_service(bench, 2)

    def test_a_lossy_line_gives_the_same_inventory(self):
        bench = self.start_rig(["--slots", "500"])
        clean = self.run_ok("adtgw", "inventory", bench.url)
        bench.library.do("line-faults drop=0.03,corrupt=0.03,cut=0.03")
        rig.wait_until(lambda: self.run_to_end("adtgw", "inventory", bench.url).output == clean and
                       link(bench)["counters"]["bad_frames"] > 0, "a whole inventory")


if __name__ == "__main__":
    unittest.main()
