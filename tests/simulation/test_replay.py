"""A seed tells the same story every time, whatever ran before it. Usage: test_replay.py SIMULATE"""

import subprocess
import sys
import unittest

SIMULATE = sys.argv.pop()


def story(*options):
    """The lines of the trace, each of which starts with its virtual time."""
    command = [SIMULATE, "--frames", "--commands", "500", *options]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return output[: output.rindex("\nseeds  ")].splitlines()


class Replay(unittest.TestCase):
    def test_a_seed_replays_frame_for_frame(self):
        first = story("--seed", "7")
        self.assertGreater(len(first), 2000)
        self.assertTrue(first == story("--seed", "7"))

    def test_a_seed_is_the_same_alone_as_after_another(self):
        one, other = story("--seed", "7"), story("--seed", "8")
        self.assertFalse(one == other)
        self.assertTrue(one + other == story("--seed", "7", "--seeds", "2"))


if __name__ == "__main__":
    unittest.main()
