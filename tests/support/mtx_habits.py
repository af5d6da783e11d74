"""The libraries on which the real mtx must list, load and unload, and the check that it does.

tests/system/transparency runs it through the built-in target, and tests/guest through LIO.
"""

import json
import re
import time

import rig

POLL_INTERVAL = 0.1  # seconds

# Not the first slot: mtx names the wrong source for a tape from address 0 if a slot is hidden.
AT_HOME = r"Data Transfer Element 0:Empty", r"Storage Element 2:Full :VolumeTag=ABC002L8"


class Case:
    """A library: adtsim's flags, and the control commands that come just before the load."""

    def __init__(self, name, *flags, before_load=(), drive_label="ABC002L8"):
        self.test_name = "test_" + re.sub(r"\W", "_", name)
        self.flags = ["--move-time", "0.1", *flags]
        self.before_load = before_load
        self.drive_label = drive_label


def with_quirk(quirk, **more):
    return Case(quirk, "--quirk", quirk, **more)


CASES = [
    *(Case(model, "--model", model)
      for model in ["msl3040", "superloader3", "tl4000", "ts3500", "magnum", "p7000"]),
    with_quirk("status-lag-ms=500"),
    with_quirk("drive-lag-ms=4000"),
    with_quirk("label-lag-ms=500"),
    with_quirk("door-labels-ms=500", before_load=["door open", "door close"]),
    with_quirk("tape-in-picker"),
    with_quirk("moving-sense=020407"),
    with_quirk("threading-ms=300"),
    with_quirk("no-drive-tags", drive_label=""),
    with_quirk("refuse-mode-sense-6"),
    Case("a panel job", before_load=["quirk panel-job-ms=1000"]),
]


class MtxChecks:
    """For a TestCase. `mtx` runs the program with those words, fails the test unless it exits with
    0, and returns its output. Nothing here takes a unit attention away from mtx."""

    def assert_tape_is_in(self, library, kind, number):
        tapes = json.loads(library.do("inventory"))["tapes"]
        self.assertEqual([tape["in"] for tape in tapes if tape["label"] == "ABC002L8"],
                         [{"type": kind, "number": number}])

    def wait_for_listing(self, mtx, *patterns):
        """A library whose status lags shows the truth only after a while."""
        def shows():
            listing = mtx("status")
            is_shown = all(re.search(pattern, listing) for pattern in patterns)
            time.sleep(0 if is_shown else POLL_INTERVAL)
            return is_shown

        rig.wait_until(shows, f"mtx to list {patterns}")

    def check_load_and_unload(self, case, library, mtx):
        listing = mtx("status")
        for pattern in AT_HOME:
            self.assertRegex(listing, pattern)
        for command in case.before_load:
            library.do(command)

        mtx("load 2 0")
        self.assert_tape_is_in(library, "drive", 0)
        self.wait_for_listing(mtx, r"Storage Element 2:Empty",
                              rf"Element 0:Full \(Storage Element 2 Loaded\).*{case.drive_label}")
        mtx("unload 2 0")
        self.assert_tape_is_in(library, "slot", 1)
        self.wait_for_listing(mtx, *AT_HOME)
        self.assertEqual(library.count("moved"), 2)
