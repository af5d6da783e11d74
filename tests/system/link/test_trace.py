"""adtgw trace on a running gateway, and on what it saved."""

import signal
import unittest

import rig

SECRET = "a-secret-of-24-bytes-0001"
HOST = "iqn.2026-12.test:backup"


class Trace(rig.Case):
    def begin(self, bench, *flags):
        trace = self.start("adtgw", "trace", "-c", bench.config_path, *flags)
        trace.wait_for("tracing")
        return trace

    def test_a_move_is_shown_with_its_host_and_saved_without_its_secret(self):
        bench = self.start_rig(mode="passthrough", library=(
            f"[host backup]\ninitiator = {HOST}\nchap_user = backup\nchap_secret = {SECRET}"))
        saved = self.folder / "link.capture"
        trace = self.begin(bench, "--save", saved)
        url = bench.url.replace("//", f"//backup%{SECRET}@")
        self.run_ok("adtgw", "move", "--initiator", HOST, url, "1000", "1020")
        bench.library.do("quirk failed-moves=1")
        self.run_to_end("adtgw", "move", "--initiator", HOST, url, "1001", "1021")
        rig.wait_until(lambda: "MOVE MEDIUM: CHECK" in trace.output, "the failed move")
        trace.stop()

        self.assertRegex(trace.output, r"\d\d:\d\d:\d\d\.\d{6} -> G\d #\d Request MOVE MEDIUM "
                                       r"1000 to 1020, CDB A5 .* nexus \d+ \[.*backup.*\]")
        self.assertRegex(trace.output, r"<- G\d #\d Response to MOVE MEDIUM: GOOD, after")
        self.assertIn("CHECK CONDITION, 04/15/01 hardware error", trace.output)
        self.assertEqual(self.run_ok("adtgw", "trace", "--decode", saved), trace.output)
        self.assertNotIn(SECRET.encode(), saved.read_bytes())

        again = self.run_to_end("adtgw", "trace", "-c", bench.config_path, "--save", saved)
        self.assertEqual(again.status, 1)
        self.assertEqual(self.run_ok("adtgw", "trace", "--decode", saved), trace.output)

    def test_a_stopped_reader_misses_frames_and_the_link_goes_on(self):
        bench = self.start_rig(["--slots", "20000"])
        trace = self.begin(bench, "--brief")
        trace.child.send_signal(signal.SIGSTOP)
        for _ in range(3):
            self.run_ok("adtgw", "inventory", bench.url)
        trace.child.send_signal(signal.SIGCONT)
        rig.wait_until(lambda: "bytes are missing here" in trace.output, "the gap")
        self.assertNotIn(" ACK", trace.output)
        bench.gateway.stop()
        self.assertEqual(trace.finish(), 0)
        self.assertIn("the gateway has stopped", trace.log)

    def test_mistakes_have_their_messages_and_exit_codes(self):
        bench = rig.Rig(self)
        for flags, status, text in [(["-c", bench.config_path], 3, "no gateway"),
                                    (["--decode", bench.config_path], 1, "not a capture"),
                                    (["--decode", "/dev/null"], 1, "empty"),
                                    (["--decode", self.folder / "none"], 1, "cannot open"),
                                    (["--decode", "a", "--save", "b"], 2, "no --save")]:
            trace = self.run_to_end("adtgw", "trace", *flags)
            self.assertEqual(trace.status, status, trace.log)
            self.assertIn(text, trace.log)


if __name__ == "__main__":
    unittest.main()
