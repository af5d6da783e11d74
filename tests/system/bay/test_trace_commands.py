"""adtgw trace on a back end that has no frames: a gateway whose library is another's target."""

import unittest

import rig


class TraceCommands(rig.Case):
    def test_each_command_is_shown_with_its_host_and_its_answer(self):
        bench = self.start_rig()
        config = self.folder / "outer.conf"
        config.write_text(
            f"[gateway]\ncontrol_socket = {self.folder}/outer/control.sock\n"
            f"state_dir = {self.folder}/outer.state\n[iscsi]\nlisten = 127.0.0.1:0\n"
            f"[library outer]\nport = {bench.url}\ntarget = {rig.TARGET}\n")
        outer = self.start("adtgw", "serve", "-c", config)
        url = f"iscsi://{outer.wait_for('iSCSI: listening on ')}/{rig.TARGET}/0"
        outer.wait_for("link up")
        saved = self.folder / "commands.capture"
        trace = self.start("adtgw", "trace", "-c", config, "--hex", "--save", saved)
        trace.wait_for("tracing")

        self.run_ok("adtgw", "move", "--initiator", "iqn.2026-12.test:backup", url, "1000", "1020")
        bench.library.do("quirk failed-moves=1")
        self.run_to_end("adtgw", "move", url, "1001", "1021")
        rig.wait_until(lambda: "MOVE MEDIUM: CHECK" in trace.output, "the failed move")
        outer.stop()
        self.assertEqual(trace.finish(), 0)

        self.assertRegex(trace.output, r"(?s)\.\d{6} -> (R\d+) MOVE MEDIUM 1000 to 1020, CDB A5 "
                                       r"[^\n]*, nexus 0 \[[^\n]*backup[^\n]*\]\n"
                                       r".*<- \1 Answer to MOVE MEDIUM: GOOD, after")
        self.assertIn("MOVE MEDIUM: CHECK CONDITION, 04/15/01 hardware error", trace.output)
        self.assertRegex(trace.output, r"Answer to READ ELEMENT STATUS: GOOD, \d+ bytes.*\n    0000:")
        self.assertEqual(self.run_ok("adtgw", "trace", "--hex", "--decode", saved), trace.output)


if __name__ == "__main__":
    unittest.main()
