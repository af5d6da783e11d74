"""adtgw inventory and move through the control socket."""

import json
import os
import shutil
import socket
import subprocess
import unittest

import rig

NOBODY = 65534
DIALOGUE_LIMIT = 8
MOVE = "a500000103e801f400000000"
SOMEONE_ELSE = "[host backup]\ninitiator = iqn.2026-12.test:backup\n"


class Admin(rig.Case):
    def adtgw(self, command, *arguments):
        return ["adtgw", command, "-c", self.folder / "adtgw.conf", *arguments]

    def assert_fails(self, status, text, command):
        process = self.run_to_end(*command)
        self.assertEqual(process.status, status, process.log)
        self.assertIn(text, process.log)
        return process

    def dialogue(self, request):
        """Returns a function that sends a request's fields and gives the reply, and the first."""
        client = self.enterContext(socket.socket(socket.AF_UNIX))
        client.connect(str(self.folder / "control.sock"))
        client.settimeout(rig.PATIENCE)
        replies = self.enterContext(client.makefile("rb"))

        def ask(**fields):
            client.sendall(json.dumps({"version": 1, "request": "command", **fields}).encode() + b"\n")
            return json.loads(replies.readline())

        return ask, ask(request=request)

    def test_it_needs_no_host_section_in_either_mode_or_front_end(self):
        bench = self.start_rig(library=SOMEONE_ELSE)
        for tape, config in enumerate([{"mode": "hosted", "library": SOMEONE_ELSE},
                                       {"mode": "passthrough", "library": SOMEONE_ELSE},
                                       {"library": "frontend = lio\n" + SOMEONE_ELSE}], 1):
            bench.gateway.stop()
            bench.configure(gateway=f"handler_socket = {self.folder}/handler.sock", **config)
            bench.gateway = self.start("adtgw", "serve", "-c", bench.config_path)
            bench.gateway.wait_for(": ready")
            bench.wait_for_link()
            self.assertIn(f"Moved ABC00{tape}L8 from slot:{tape} to slot:{20 + tape}",
                          self.run_ok(*self.adtgw("move", f"ABC00{tape}L8", f"slot:{20 + tape}")))
            self.assertRegex(self.run_ok(*self.adtgw("inventory")),
                             rf"slot:{20 + tape} +\d+  ABC00{tape}L8")
            status = bench.status()["libraries"][0]
            self.assertEqual(status["recent_moves"][0]["host"], "admin")
            self.assertEqual(status["nexuses"], [])
            self.assertRegex(bench.gateway.log, rf"admin.*ABC00{tape}L8|ABC00{tape}L8.*admin")

    def test_one_of_several_libraries(self):
        second = self.start_library("--slots", "5", name="second")
        bench = self.start_rig(
            library=f"[library second]\nport = {second.port}\ntarget = {rig.TARGET}\nlun = 1")
        self.assertIn("5 slots", self.run_ok(*self.adtgw("inventory", "--library", "Second")))
        self.run_ok(*self.adtgw("move", "-l", "second", "slot:1", "drive:0"))
        self.assertEqual((bench.library.count("moved"), second.count("moved")), (0, 1))
        for arguments in ([], ["--library", "third"], ["--library", "x" * 300]):
            self.assert_fails(1, "libraries: main, second", self.adtgw("inventory", *arguments))

    def test_a_reservation_is_obeyed(self):
        for mode in ("hosted", "passthrough"):
            self.setUp()
            bench = self.start_rig(mode=mode)
            host = self.attach(bench.url)
            rig.wait_until(lambda: host.test_unit_ready().status == 0)
            self.run_ok("sg_raw", host.path, *"16 00 00 00 00 00".split(), env=host.env)
            self.assert_fails(1, "RESERVATION CONFLICT", self.adtgw("move", "slot:1", "drive:0"))
            self.assertEqual(bench.library.count("moved"), 0)
            self.doCleanups()

    def test_a_change_between_the_reading_and_the_move_stops_the_move(self):
        bench = self.start_rig()
        ask, _ = self.dialogue("move")
        rig.wait_until(lambda: ask(cdb="b81203e80001000000ff0000")["result"]["status"] == 0)
        for command in ("door open", "remove 1000", "insert 1000 OTHER1L8", "door close"):
            bench.library.do(command)
        result = ask(cdb=MOVE)["result"]
        self.assertEqual((result["status"], bytes.fromhex(result["data"])[2]), (2, 6))
        self.assertEqual(bench.library.count("moved"), 0)

    def test_a_dialogue_takes_only_its_own_commands(self):
        bench = self.start_rig()
        for request, fields in [("inventory", {"cdb": MOVE}), ("move", {"cdb": "160000000000"}),
                                ("move", {"request": "status"}), ("move", {"cdb": "zz"})]:
            self.assertIn("error", self.dialogue(request)[0](**fields))
        self.assertIn("error", self.dialogue("command")[1])
        self.assertEqual(bench.status()["libraries"][0]["nexuses"], [])
        for _ in range(DIALOGUE_LIMIT):
            self.assertEqual(self.dialogue("inventory")[1]["outcome"], "done")
        self.assert_fails(1, "too many inventories", self.adtgw("inventory"))
        bench.gateway.stop()

    def test_wrong_command_lines_and_no_gateway(self):
        rig.Rig(self)
        url = "iscsi://user%the-secret@127.0.0.1:0/t/0"
        for status, text, *arguments in [(3, "no gateway is listening", "inventory"),
                                         (3, "no gateway is listening", "move", "slot:1", "drive:0"),
                                         (2, "use --library", "inventory", "main"),
                                         (2, "not both", "inventory", "-l", "main", url),
                                         (2, "need a URL", "inventory", "-i", "iqn.x"),
                                         (2, "[URL] FROM TO", "move", url, "slot:1")]:
            process = self.assert_fails(status, text, self.adtgw(*arguments))
            self.assertNotIn("the-secret", process.log)

    def test_a_user_without_the_right_is_told_who_has_it(self):
        as_root = [] if os.geteuid() == 0 else ["sudo", "-n"]
        if subprocess.run([*as_root, "true"], check=False).returncode != 0:
            self.assertFalse(os.environ.get("CI"), "acting as another user needs root")
            self.skipTest("CANNOT RUN: acting as another user needs root")
        bench = self.start_rig()
        self.folder.chmod(0o711)
        program = shutil.copy(f"{os.environ['ADTGW_BIN_DIR']}/adtgw", self.folder)

        def as_nobody(group, *arguments):
            return [*as_root, "setpriv", f"--reuid={NOBODY}", f"--regid={group}", "--clear-groups",
                    "env", "ASAN_OPTIONS=detect_leaks=0", program, *self.adtgw(*arguments)[1:]]

        ours = os.getegid()
        move = ("move", "slot:1", "drive:0")
        self.assert_fails(1, "and members of the group", as_nobody(NOBODY, "inventory"))
        self.assertIn("ABC001L8", self.run_ok(*as_nobody(ours, "inventory")))
        for group in (NOBODY, ours):
            self.assertRegex(self.assert_fails(1, "use sudo", as_nobody(group, *move)).log,
                             "only root.* may move tapes")
        self.assertIn("nothing in library main", self.run_ok(*as_nobody(ours, "release")))
        self.assert_fails(1, "may release what hosts hold", as_nobody(ours, "release", "--yes"))
        self.assertEqual(bench.library.count("moved"), 0)


if __name__ == "__main__":
    unittest.main()
