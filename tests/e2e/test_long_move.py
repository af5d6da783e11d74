"""A library that does one thing at a time is not cut off in mid-move for another host's sake."""

import time
import unittest

import rig
import stage
from initiator import ABORT_TASK, MARKED_POLL

OTHER_TARGET = rig.TARGET + "-other"
QUIRKS = ["--quirk", "one-at-a-time", "--quirk", "ignore-functions"]
ABORT_LIMIT = 60  # seconds, after which an unanswered abort restarts a link


class LongMove(stage.Stage):
    def test_a_polls_unanswered_abort_does_not_restart_the_link(self):
        """One daemon has a library in each mode, so that the minute is waited only once."""
        other = self.start_library(*QUIRKS, name="other")
        self.begin(*QUIRKS, library=f"[library other]\nport = {other.port}\nmode = passthrough\n"
                                    f"target = {OTHER_TARGET}")
        sides = [(self.library, self.a, self.b),
                 (other, *(self.ready_host(name, target=OTHER_TARGET) for name in "ab"))]
        loads = []
        for library, mover, poller in sides:
            self.library = library
            loads.append(self.begin_move(mover, 1000, 500))
            poll = poller.start(MARKED_POLL)
            self.library.wait_for(f"command * cdb={MARKED_POLL.hex()}")
            poller.manage(ABORT_TASK, poll)
            poller.ping()
        other.wait_for("function * ABORT TASK")
        time.sleep(ABORT_LIMIT + 3)

        for (library, _, _), load in zip(sides, loads):
            self.library = library
            self.do("robot release")
            self.assertEqual((load.outcome(), self.moves()), ("good", [(1000, 500)]))
            self.assertEqual(self.library.count("link"), 1)


if __name__ == "__main__":
    unittest.main()
