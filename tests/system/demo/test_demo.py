"""adtgw demo, from the build tree."""

import os
import re
import shutil
import signal
import unittest
import urllib.request
from pathlib import Path

import rig


def has_ended(pid):
    try:
        return "(zombie)" in Path(f"/proc/{pid}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return True


class Demo(rig.Case):
    def setUp(self):
        super().setUp()
        self.scratch = self.folder / "scratch space"
        self.scratch.mkdir()
        self.env = {"TMPDIR": str(self.scratch)}

    def start_serving(self):
        demo = self.start("adtgw", "demo", env=self.env)
        rig.wait_until(lambda: "Ctrl-C" in demo.output or demo.child.poll() is not None)
        self.assertIn("Ctrl-C", demo.output, demo.log)
        demo.url = re.search(r"inventory (iscsi://\S+)", demo.output)[1]
        demo.children = {
            Path(f"/proc/{status.parent.name}/comm").read_text().strip(): int(status.parent.name)
            for status in self.statuses_of_children(demo.child.pid)}
        self.assertEqual(sorted(demo.children), ["adtgw", "adtsim"])
        return demo

    @staticmethod
    def statuses_of_children(parent):
        for status in Path("/proc").glob("[0-9]*/status"):
            try:
                if f"\nPPid:\t{parent}\n" in status.read_text():
                    yield status
            except OSError:
                continue  # another program has ended meanwhile

    def assert_nothing_is_left(self, demo):
        self.assertEqual(list(self.scratch.iterdir()), [])
        self.assertTrue(all(has_ended(pid) for pid in demo.children.values()))

    def test_once_in_each_mode(self):
        for mode in "hosted", "passthrough":
            output = self.run_ok("adtgw", "demo", "--once", "--mode", mode, env=self.env)
            self.assertIn(f"in {mode} mode", output)
            self.assertEqual(len(re.findall(r"^slot:\d+ ", output, re.M)), 24)
            self.assertIn("Moved ABC001L8 from slot:1 to drive:0", output)
            self.assertIn("reports ABC001L8 in drive:0", output)
            self.assertEqual(list(self.scratch.iterdir()), [])

    def test_it_serves_until_interrupted(self):
        demo = self.start_serving()
        self.assertIn("MEDIA_CHANGER", self.run_ok("iscsi-inq", demo.url))
        page = re.search(r"http://\S+", demo.output)[0]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(page + "metrics") as metrics:
            self.assertIn(b'adtgw_moves_total{library="main",result="good"} 1', metrics.read())
        demo.child.send_signal(signal.SIGINT)
        self.assertEqual(demo.finish(), 0, demo.log)
        self.assert_nothing_is_left(demo)

    def test_a_second_demo_finds_other_ports_and_children_end_with_a_killed_one(self):
        first, second = self.start_serving(), self.start_serving()
        self.assertNotEqual(first.url, second.url)
        first.kill()
        rig.wait_until(lambda: all(has_ended(pid) for pid in first.children.values()))

    def test_a_child_that_dies_is_reported(self):
        demo = self.start_serving()
        os.kill(demo.children["adtsim"], signal.SIGKILL)
        self.assertEqual(demo.finish(), 1)
        self.assertIn("adtsim has stopped", demo.log)
        self.assert_nothing_is_left(demo)

    def test_a_missing_simulator_is_named(self):
        alone = shutil.copy(Path(os.environ["ADTGW_BIN_DIR"], "adtgw"), self.folder)
        demo = self.run_to_end(alone, "demo", "--once", env=self.env)
        self.assertEqual(demo.status, 1)
        self.assertIn("needs adtsim beside adtgw", demo.log)
        self.assertEqual(list(self.scratch.iterdir()), [])

    def test_a_wrong_mode_is_refused(self):
        demo = self.run_to_end("adtgw", "demo", "--mode", "sideways")
        self.assertEqual(demo.status, 2)
        self.assertIn("hosted or passthrough", demo.log)


if __name__ == "__main__":
    unittest.main()
