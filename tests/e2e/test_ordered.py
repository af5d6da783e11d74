"""ORDERED is a barrier within one host's commands."""

import unittest

import stage
from initiator import ORDERED, RELEASE, RESERVE, TEST_UNIT_READY, move, read_element


class Hosted(stage.Stage):
    def setUp(self):
        super().setUp()
        self.begin()

    def test_a_read_and_a_release_wait_for_an_ordered_move(self):
        self.assertEqual(self.a.run(RESERVE), "good")
        load = self.begin_move(self.a, 1000, 500, attribute=ORDERED)
        current = bytearray(read_element(500))
        current[6] = 0x02  # CURDATA, with which the library would answer during the move
        look = self.a.start(bytes(current), read=255, attribute=ORDERED)
        release = self.a.start(RELEASE, attribute=ORDERED)
        self.a.ping()
        self.assertEqual(self.b.run(move(1001, 501)), "conflict")
        self.assertEqual([look.done(), release.done()], [False, False])

        self.do("robot release")
        self.assertEqual([load.outcome(), look.label(), release.outcome()],
                         ["good", "ABC001L8", "good"])
        self.assertEqual(self.b.run(move(1001, 501)), "good")

    def test_it_holds_its_own_hosts_simple_commands_and_no_others(self):
        load = self.begin_move(self.a, 1000, 500)
        self.assertEqual(self.a.run(), "good")
        polls = [self.a.start(TEST_UNIT_READY, attribute=ORDERED), self.a.start(TEST_UNIT_READY)]
        self.a.ping()
        self.assertEqual(self.b.run(attribute=ORDERED), "good")
        self.assertEqual([poll.done() for poll in polls], [False, False])
        self.do("robot release")
        self.assertEqual([each.outcome() for each in (load, *polls)], ["good"] * 3)


class Passthrough(Hosted):
    mode = "passthrough"


class HostedOverIscsi(Hosted):
    over_iscsi = True


class PassthroughOverIscsi(Passthrough):
    over_iscsi = True


if __name__ == "__main__":
    unittest.main()
