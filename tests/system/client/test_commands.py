"""adtgw inventory and adtgw move, through the gateway."""

import json
import socket
import unittest

import rig

HOSTS = """
[host admin]
initiator = iqn.2026-12.test:admin
chap_user = admin
chap_secret = the-admins-secret
[host viewer]
initiator = iqn.2026-12.test:viewer
access = read-only
"""


class Commands(rig.Case):
    def elements(self, url):
        report = json.loads(self.run_ok("adtgw", "inventory", "--json", url))
        return {element["name"]: element for element in report["elements"]}

    def assert_fails(self, status, text, *arguments):
        process = self.run_to_end("adtgw", *arguments)
        self.assertEqual(process.status, status, process.log)
        self.assertIn(text, process.log)
        return process

    def test_every_way_to_name_an_element(self):
        bench = self.start_rig(mode="passthrough")
        for source, destination, expected in [
                ("slot:3", "drive:0", "from slot:3 to drive:0"),
                ("ABC003L8", "mailslot:2", "from drive:0 to mailslot:2"),
                ("slot:26", "1023", "from mailslot:2 to slot:24"),
                ("address:1023", "drive:1", "from slot:24 to drive:1")]:
            self.assertIn(f"Moved ABC003L8 {expected}",
                          self.run_ok("adtgw", "move", bench.url, source, destination))
        self.assertEqual(bench.library.count("moved from=1023 to=501 label=ABC003L8"), 1)
        self.assertEqual(self.elements(bench.url)["drive:1"], {
            "name": "drive:1", "address": 501, "type": "drive", "full": True, "fault": False,
            "fault_code": None, "condition": None,
            "barcode": "ABC003L8", "source": {"name": "slot:24", "address": 1023}})

    def test_a_refused_move_gives_its_sense(self):
        bench = self.start_rig()
        process = self.assert_fails(1, "05/3B/0E illegal request: the source element is empty",
                                    "move", "--json", bench.url, "slot:24", "drive:0")
        report = json.loads(process.output)
        self.assertEqual(report["result"], "failed")
        self.assertEqual([report["sense"][part] for part in ("key", "asc", "ascq")], [5, 0x3B, 0xE])

    def test_a_wrong_element_sends_no_move(self):
        bench = self.start_rig()
        for status, text, *places in [(1, "no tape has the barcode NOPE", "NOPE", "drive:0"),
                                      (1, "it has drive:0 to drive:1", "slot:1", "drive:2"),
                                      (1, "write slot:3", "3", "drive:0"),
                                      (2, "names no element", "shelf:1", "drive:0"),
                                      (2, "TO must be a place", "slot:1", "ABC002L8")]:
            self.assert_fails(status, text, "move", bench.url, *places)
        self.assertEqual(bench.library.count("command*MOVE MEDIUM"), 0)

    def test_unit_attentions_cost_no_barcode(self):
        bench = self.start_rig(["--power-on-attention"])
        bench.library.do("attention 2800")
        self.assertEqual(self.elements(bench.url)["slot:18"]["barcode"], "ABC018L8")
        self.assertEqual(bench.library.count("answer status=02 sense=06"), 2)

    def test_a_busy_library_with_long_descriptors(self):
        bench = self.start_rig(["--quirk", "padding=128", "--quirk", "whole-descriptors"],
                               mode="passthrough")
        bench.library.do("quirk busy=2")
        elements = self.elements(bench.url)
        self.assertEqual((len(elements), elements["slot:18"]["barcode"]), (29, "ABC018L8"))

    def test_the_largest_library(self):
        bench = self.start_rig(["--slots", "60000", "--listen", "127.0.0.1:0"])
        lines = self.run_ok("adtgw", "inventory", bench.url).splitlines()
        self.assertIn("60000 slots, 2 mail slots, 45000 tapes", lines[0])
        self.assertEqual(lines[-4].split(), ["slot:60000", "60999", "(empty)"])

    def test_a_link_that_is_down_is_a_failure(self):
        bench = self.start_rig(["--listen", "127.0.0.1:0"])
        bench.library.process.stop()
        rig.wait_until(lambda: not bench.status()["libraries"][0]["link"]["up"])
        process = self.assert_fails(1, "02/04/12", "inventory", "--json", bench.url)
        self.assertEqual(json.loads(process.output)["status"], "CHECK CONDITION")

    def test_initiator_and_chap(self):
        bench = self.start_rig(library=HOSTS)
        secret = self.folder / "secret"
        secret.write_text("the-admins-secret\r\n")
        admin = ["--initiator", "iqn.2026-12.test:admin"]
        self.run_ok("adtgw", "move", *admin, "--chap-user", "admin", "--chap-secret-file", secret,
                    bench.url, "slot:1", "drive:0")
        self.run_ok("adtgw", "inventory", *admin,
                    bench.url.replace("//", "//admin%the-admins-secret@"))
        refused = self.assert_fails(3, "cannot log in", "inventory", *admin,
                                    bench.url.replace("//", "//admin%a-wrong-secret@"))
        self.assertNotIn("a-wrong-secret", refused.log)
        self.assert_fails(3, "[host] section", "inventory", bench.url)
        self.assert_fails(1, "read-only", "move", "-i", "iqn.2026-12.test:viewer", bench.url,
                          "slot:2", "drive:1")

    def test_a_target_that_refuses_or_says_nothing(self):
        with socket.socket() as target:
            target.bind(("127.0.0.1", 0))
            url = f"iscsi://127.0.0.1:{target.getsockname()[1]}/{rig.TARGET}/0"
            self.assert_fails(3, "Connection refused", "inventory", url)
            target.listen()
            self.assert_fails(3, "no answer within 1 s", "inventory", "--timeout", "1", url)

    def test_a_wrong_url_is_refused_without_showing_its_secret(self):
        start = "iscsi://user%the-secret@127.0.0.1:0/"
        for url in [start, start + "t", start + "t/x", start + "t/-1", start + "t/256",
                    start + "t/0?header_digest", start + "t" * 224 + "/12"]:
            self.assertNotIn("the-secret", self.assert_fails(2, "the URL", "inventory", url).log)


if __name__ == "__main__":
    unittest.main()
