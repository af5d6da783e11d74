"""Hosts hear of a change before they can act on it, and what they hear is true."""

import signal
import unittest

import rig
import stage
from initiator import ALLOW, MARKED_POLL, PREVENT, RESERVE, move


class Hosted(stage.Stage):
    def test_a_move_does_not_overtake_the_poll_that_took_an_attention(self):
        self.begin(library="verify_moves = no")  # or else its reads would hold the move back
        self.do("answers hold", "door open", "remove 1000", "insert 1000 NEW001L8", "door close")
        poll = self.a.start(MARKED_POLL)
        self.library.wait_for(f"command * cdb={MARKED_POLL.hex()}")
        load = self.b.start(move(1000, 500))
        self.b.ping()
        self.do("send 00", "answers release")
        self.assertEqual([poll.outcome(), load.outcome()], ["06/28/00", "06/28/00"])
        self.assertEqual(self.moves(), [])

    def replace_the_library(self):
        """The gateway is stopped meanwhile, so that it finds the new one whole."""
        self.bench.gateway.child.send_signal(signal.SIGSTOP)
        try:
            if self.over_iscsi:
                self.far_gateway.kill()
            self.library.process.stop()
            self.library = self.start_library("--serial", "OTHER")
            if self.over_iscsi:
                self.start_far_gateway(state="other")
        finally:
            self.bench.gateway.child.send_signal(signal.SIGCONT)

    def test_another_serial_number_is_told_before_a_move_runs_there(self):
        self.begin()
        self.assertEqual(self.a.run(move(1001, 501)), "good")  # it waits for the first identity
        self.replace_the_library()
        self.bench.gateway.wait_for("link down")
        heard = []
        rig.wait_until(lambda: heard.append(self.a.run(move(1000, 500))) or "06/3F/03" in heard
                       or "good" in heard, "the new library")
        self.assertEqual(self.moves(), [(1001, 501)], heard)
        self.assertIn("06/29/00", heard)
        self.assertRegex(self.bench.gateway.wait_for("its port now leads to"), "OTHER.*SIM0000001")

    def test_a_reset_of_the_library_ends_reserve_and_prevent(self):
        self.begin()
        self.assertEqual([self.a.run(RESERVE), self.a.run(PREVENT)], ["good", "good"])
        self.do("reset")
        rig.wait_until(lambda: self.b.run().startswith("06/29/"), "the news")
        self.b.wait_until_ready()
        self.assertEqual(self.b.run(move(1000, 500)), "good")
        rig.wait_until(lambda: not self.is_locked(), "the mail slot to open")
        self.assertRegex(self.a.run(), "^06/29/")

    def check_lock_of_an_earlier_run(self, end):
        self.begin("--quirk", "keep-prevent")
        self.assertEqual(self.a.run(PREVENT), "good")
        self.assertTrue(self.is_locked())
        end(self.bench.gateway)
        self.bench.start_gateway()
        if not self.hosted:
            # The library keeps the lock in that host's name, so only that host can open it.
            self.assertEqual(self.ready_host("a").run(ALLOW), "good")
        rig.wait_until(lambda: not self.is_locked(), "the mail slot to open")
        self.do("insert 10 NEW001L8")

    def test_prevent_does_not_outlive_a_killed_daemon(self):
        self.check_lock_of_an_earlier_run(rig.Process.kill)

    def test_prevent_does_not_outlive_a_stopped_daemon(self):
        self.check_lock_of_an_earlier_run(rig.Process.stop)


class Passthrough(Hosted):
    mode = "passthrough"


class HostedOverIscsi(Hosted):
    over_iscsi = True


class PassthroughOverIscsi(Passthrough):
    over_iscsi = True


if __name__ == "__main__":
    unittest.main()
