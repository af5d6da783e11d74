"""Where moves cannot be checked they still run, and `status` and `doctor` say why."""

import unittest

import stage
from initiator import move

UNREADABLE = "quirk unreadable=0-65535"
REASON = "moves cannot be checked, because the library would not show the elements"
CHECKED = "each is checked"


class UncheckedMoves(stage.Stage):
    def ask(self, command):
        return self.run_to_end("adtgw", command, "-c", self.bench.config_path)

    def move_unseen(self):
        self.begin()
        self.do(UNREADABLE)
        self.assertEqual((self.a.run(move(1000, 500)), self.moves()), ("good", [(1000, 500)]))

    def assert_no_problem(self):
        doctor = self.ask("doctor")
        self.assertEqual(doctor.status, 0, doctor.output)
        self.assertNotIn("PROBLEM", self.ask("status").output)

    def test_both_commands_give_the_reason_until_a_move_is_checked(self):
        self.move_unseen()
        status, doctor = self.ask("status"), self.ask("doctor")
        self.assertRegex(status.output, f"PROBLEM +{REASON}")
        self.assertNotIn(CHECKED, status.output)
        self.assertRegex(doctor.output, f"problem +main gateway: {REASON}")
        self.assertEqual(doctor.status, 1)

        self.do("quirk unreadable=0")
        self.assertEqual(self.a.run(move(500, 1000)), "good")
        self.assert_no_problem()
        self.assertIn(CHECKED, self.ask("status").output)

    def test_the_remedy_that_they_give_ends_the_problem(self):
        self.move_unseen()
        self.assertIn("set verify_moves = no", self.ask("doctor").output)
        self.bench.reload(library="verify_moves = no")
        self.assert_no_problem()
        self.assertNotIn(CHECKED, self.ask("status").output)


if __name__ == "__main__":
    unittest.main()
