"""A library that ignores, refuses or delays task management: each answer to a host is true."""

import struct
import time
import unittest

import stage
from initiator import ABORT_TASK, ABORT_TASK_SET, LUN_RESET, RESERVE, TEST_UNIT_READY, move

REGISTER, PREEMPT_AND_ABORT, EXCLUSIVE_ACCESS = 0, 5, 3


def reserve_out(host, action, key, action_key):
    cdb = struct.pack(">BBB2xI", 0x5F, action, EXCLUSIVE_ACCESS if action else 0, 24)
    return host.start(cdb, write=struct.pack(">QQ8x", key, action_key))


class OverIscsi(stage.Stage):
    over_iscsi = True

    def queue_a_move_behind_anothers(self):
        """It waits in the gateway in hosted mode, and in the library in passthrough."""
        self.begin_move(self.ready_host("c"), 1002, 1022)
        waiting = self.a.start(move(1000, 500))
        self.a.ping()
        self.library.wait_for("command * cdb=a5", 1 if self.hosted else 2)
        return waiting

    def moves_when_the_robot_is_done(self):
        self.do("robot release")
        self.b.wait_until_ready()
        self.assertEqual(self.b.label_at(1022), "ABC003L8")
        return self.moves()

    def check_aborts(self, waiting, functions, remedy):
        """The gateway can be sure of an abort only while the move is still in its own hands."""
        for function in functions:
            answer = self.a.manage(function, waiting if function == ABORT_TASK else None)
            self.assertEqual(answer.outcome(), "complete" if self.hosted else "failed")
        self.do(remedy)
        moves = self.moves_when_the_robot_is_done()
        if self.hosted:
            self.assertEqual((moves, waiting.done()), ([(1002, 1022)], False))

    def test_an_ignored_abort_is_not_confirmed_unless_the_move_never_begins(self):
        self.begin("--quirk", "ignore-functions")
        waiting = self.queue_a_move_behind_anothers()
        self.check_aborts(waiting, [ABORT_TASK, ABORT_TASK_SET], "quirk ignore-functions=0")

    def test_a_preempted_hosts_move_never_begins(self):
        self.begin("--quirk", "ignore-functions")
        for host, key in (self.a, 0xA), (self.b, 0xB):
            self.assertEqual(reserve_out(host, REGISTER, 0, key).outcome(), "good")
        waiting = self.queue_a_move_behind_anothers()
        self.assertEqual(reserve_out(self.b, PREEMPT_AND_ABORT, 0xB, 0xA).outcome(), "good")
        self.assertEqual(self.moves_when_the_robot_is_done(), [(1002, 1022)])
        self.assertEqual(waiting.outcome(), "0B/2F/00" if self.hosted else "status 40")

    def test_a_move_whose_abort_is_refused_gets_its_status(self):
        self.begin("--quirk", "refuse-aborts")
        load = self.begin_move(self.a, 1000, 500)
        self.assertEqual(self.a.manage(ABORT_TASK, load).outcome(), "failed")
        self.do("robot release")
        self.assertEqual((load.outcome(), self.moves()), ("good", [(1000, 500)]))

    def test_a_move_waits_for_a_slow_reset_and_is_not_lost_in_it(self):
        self.begin("--quirk", "reset-ms=1000")
        reset = self.a.manage(LUN_RESET)
        self.library.wait_for("function * LOGICAL UNIT RESET")
        self.assertEqual(self.b.run(move(1000, 500)), "06/29/03")
        self.assertEqual((reset.outcome(), self.moves()), ("complete", []))
        self.b.wait_until_ready()
        self.assertEqual(self.b.run(move(1000, 500)), "good")

    def test_a_refused_reset_ends_no_reserve(self):
        self.begin("--quirk", "refuse-resets")
        self.assertEqual(self.a.run(RESERVE), "good")
        self.assertEqual(self.b.manage(LUN_RESET).outcome(), "failed")
        self.assertEqual([self.b.run(move(1000, 500)), self.a.run()], ["conflict", "good"])


class OnTheLine(OverIscsi):
    """The same, and the faults that only an ADT link has."""

    over_iscsi = False

    def test_an_abort_with_the_cable_out(self):
        self.begin(library="link_patience = 0")
        waiting = self.queue_a_move_behind_anothers()
        self.do("unplug")
        self.check_aborts(waiting, [ABORT_TASK], "plug")
        if not self.hosted:
            self.assertRegex(waiting.outcome(), "^0B/(08/00|00/06)")

    def test_a_late_answer_to_an_abort_is_not_taken_for_another_moves(self):
        self.begin("--quirk", "abort-ms=1000", library="verify_moves = no")
        first = self.begin_move(self.a, 1000, 500)
        abort = self.a.manage(ABORT_TASK, first)
        self.library.wait_for("function * ABORT TASK")
        self.do("robot release")
        self.library.wait_for("moved")
        self.do("robot hold")
        for _ in range(6):  # which would bring the first move's exchange id round again
            self.b.run(TEST_UNIT_READY)
        second = self.b.start(move(1001, 501))
        abort.outcome()
        time.sleep(1.2)  # the late answer shows nowhere, unless it is taken amiss
        if second.done():
            self.assertEqual(second.outcome(), "06/28/00")
            second = self.begin_move(self.b, 1001, 501)
        self.do("robot release")
        self.assertEqual((second.outcome(), self.moves()), ("good", [(1000, 500), (1001, 501)]))


class PassthroughOnTheLine(OnTheLine):
    mode = "passthrough"


class PassthroughOverIscsi(OverIscsi):
    mode = "passthrough"


if __name__ == "__main__":
    unittest.main()
