"""A host that comes back believes what it last read, and that it holds what it last held."""

import unittest

import stage
from initiator import RESERVE, move

SWAP = [(1000, 1023), (1001, 1000), (1023, 1001)]


class Hosted(stage.Stage):
    def setUp(self):
        super().setUp()
        self.begin()

    def reserve_and_look(self):
        self.assertEqual(self.a.run(RESERVE), "good")
        self.assertEqual(self.a.label_at(1000), "ABC001L8")
        self.assertEqual(self.b.run(), "conflict")

    def check_return(self):
        """The other host swaps two tapes, which the lost RESERVE would have forbidden."""
        a = self.host("a")
        self.b.wait_until_ready()
        for addresses in SWAP:
            self.assertEqual(self.b.run(move(*addresses)), "good")
        self.assertEqual(a.run(move(1000, 500)), "06/29/07")
        self.assertEqual(self.moves(), SWAP)
        a.wait_until_ready()
        self.assertEqual(a.label_at(1000), "ABC002L8")

    def test_after_a_dropped_connection(self):
        self.reserve_and_look()
        self.a.drop()
        self.check_return()

    def test_after_a_logout(self):
        self.reserve_and_look()
        self.a.log_out()
        self.check_return()

    def test_when_its_login_reinstates_its_session(self):
        self.reserve_and_look()
        self.check_return()

    def check_restart(self, end):
        self.reserve_and_look()
        end()
        self.bench.start_gateway()
        self.b = self.host("b")
        self.check_return()

    def test_after_the_daemon_was_killed(self):
        self.check_restart(self.bench.gateway.kill)

    def test_after_the_daemon_was_stopped(self):
        self.check_restart(self.bench.gateway.stop)

    def test_it_hears_what_it_missed_and_a_new_host_hears_nothing(self):
        self.a.log_out()
        self.library.wait_for("logout", 0 if self.hosted else 1)
        self.do("insert 10 NEW001L8")
        self.assertEqual(self.b.run(), "06/28/01")
        a = self.host("a")
        # In passthrough its news went with its login, and each gateway on the way says so.
        news = ["06/28/01"] if self.hosted else ["06/29/07"] * (2 if self.over_iscsi else 1)
        self.assertEqual([a.run() for _ in range(len(news) + 1)], [*news, "good"])
        self.assertEqual(self.host("new").run(move(1000, 500)), "good")


class Passthrough(Hosted):
    mode = "passthrough"


class HostedOverIscsi(Hosted):
    over_iscsi = True


class PassthroughOverIscsi(Passthrough):
    over_iscsi = True


if __name__ == "__main__":
    unittest.main()
