"""adtgw doctor --report: all that a bug report needs, and no secret."""

import os
import socket
import unittest

import rig


class Report(rig.Case):
    def setUp(self):
        super().setUp()
        refusing = self.enterContext(socket.socket())
        refusing.bind(("127.0.0.1", 0))
        self.bench = rig.Rig(self, library=(
            "# The old secret was Hunter-0.\n"
            f"[library far]\nport = iscsi://127.0.0.1:{refusing.getsockname()[1]}/iqn.far/1\n"
            "port_chap_user = Hunter-1\nport_chap_secret = Hunter-2-Hunter\n"
            "[host a]\ninitiator = iqn.2026-12.test:a\nchap_user = a\n"
            "chap_secret = Hunter-3-Hunter # Hunter-4\n"
            "mutual_chap_user = b\nmutual_chap_secret = Hunter-5-Hunter"),
            gateway="log_level = debug")
        self.bench.start_gateway()
        self.path = self.folder / "report.txt"

    def report(self, status):
        """The journal is the gateway's own log, after a line that version 0.1 could have left."""
        (self.folder / "log").write_text(
            "port: 'iscsi://u%Hunter-6@far/iqn.far/1' is not allowed\n" + self.bench.gateway.log)
        journalctl = self.folder / "journalctl"
        journalctl.write_text(f"#!/bin/sh\ncat {self.folder}/log\n")
        journalctl.chmod(0o755)
        process = self.run_to_end(
            "adtgw", "doctor", "-c", self.bench.config_path, "--report", self.path,
            env={"PATH": f"{self.folder}:{os.environ['ADTGW_BIN_DIR']}:{os.environ['PATH']}"})
        self.assertEqual(process.status, status, process.output + process.log)
        text = self.path.read_text()
        self.assertNotIn("hunter", (text + process.output + process.log).lower())
        return text

    def test_it_has_each_part_and_no_secret(self):
        text = self.report(1)
        for words in (os.uname().release, "ok       main changer: ", "problem  far port: ",
                      "# port_chap_secret is set", '"recent_moves"', "iSCSI: listening on ",
                      "port: 'iscsi (the rest is left out)"):
            self.assertIn(words, text)

        with self.bench.config_path.open("a") as config:
            config.write("Hunter-7\n")
        text = self.report(2)
        self.assertIn("expected 'key = value'", text)
        self.assertIn('"recent_moves"', text)

    def test_it_replaces_no_other_file(self):
        self.path.write_text("Notes\n")
        self.assertEqual(self.report(1), "Notes\n")


if __name__ == "__main__":
    unittest.main()
