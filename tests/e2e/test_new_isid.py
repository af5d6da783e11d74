"""open-iscsi takes a new ISID after each logout, but the host still believes what it last read."""

import unittest
from unittest import mock

import stage
from initiator import RESERVE, move

OTHER_ISID = bytes.fromhex("800000020000")


class Hosted(stage.Stage):
    def setUp(self):
        super().setUp()
        self.begin()
        self.assertEqual(self.a.label_at(1000), "ABC001L8")

    def swap_the_tape(self):
        self.do("door open", "remove 1000", "insert 1000 NEW001L8", "door close")
        self.b.wait_until_ready()

    def come_back(self):
        with mock.patch("initiator.ISID", OTHER_ISID):
            return self.host("a")

    def check_return(self, attention):
        a = self.come_back()
        self.assertEqual((a.run(move(1000, 500)), self.moves()), (attention, []))
        a.wait_until_ready()
        self.assertEqual(a.label_at(1000), "NEW001L8")

    def test_after_a_logout(self):
        self.a.log_out()
        self.swap_the_tape()
        self.check_return("06/28/00" if self.hosted else "06/29/07")

    def test_after_a_logout_that_ended_its_reservation(self):
        self.assertEqual(self.a.run(RESERVE), "good")
        self.a.log_out()
        self.swap_the_tape()
        self.check_return("06/29/07")

    def test_after_the_daemon_was_killed(self):
        self.bench.gateway.kill()
        self.bench.start_gateway()
        self.b = self.ready_host("b")
        self.swap_the_tape()
        self.check_return("06/29/07")

    def test_when_nothing_has_changed(self):
        """In passthrough its news went with its login, so the gateway cannot know that."""
        self.a.log_out()
        self.assertEqual(self.come_back().run(move(1000, 500)),
                         "good" if self.hosted else "06/29/07")


class Passthrough(Hosted):
    mode = "passthrough"


if __name__ == "__main__":
    unittest.main()
