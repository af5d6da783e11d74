"""adtsim as an operator meets it: its flags, its control socket and its inventory file."""

import json
import os
import re
import socket
import stat
import unittest

import rig


def tapes(library):
    return {tape["label"]: (tape["in"]["type"], tape["in"]["number"])
            for tape in json.loads(library.do("inventory"))["tapes"]}


class Flags(rig.Case):
    def test_the_version(self):
        self.assertRegex(self.run_ok("adtsim", "--version"), r"^adtsim \d+\.\d+\.\d+\n$")

    def test_wrong_flags_are_named(self):
        pty = f"--pty {self.folder}/pty"
        for flags, status, message in [
            ("", 2, "--pty, --port or --listen"),
            (f"{pty} --listen 127.0.0.1:0", 2, "only one"),
            (f"{pty} --slots 60001", 2, "from 1 to 60000, not '60001'"),
            (f"{pty} --slots", 2, "needs a value"),
            (f"{pty} --slot=3", 2, "no option '--slot'"),
            (f"{pty} --tapes 25", 2, "more than --slots"),
            (f"{pty} --max-baud 10000", 2, "115200"),
            (f"{pty} --move-time nan", 2, "seconds"),
            (f"{pty} --quirk padding=129", 2, "0 to 128"),
            (f"{pty} --dialect 2004", 2, "2003, ratified or auto"),
            (f"{pty} --bay 2", 2, "names no drive"),
            (f"{pty} --model none", 2, "no model 'none'"),
            (f"{pty} --quirk busy --model tl4000", 2, "before any --quirk"),
            (f"{pty} --model msl3040 --drives 101", 2, "no room"),
            (f"{pty} --drive-id 2,A,B,C", 2, "names no drive"),
            (f"{pty} --backend iscsi://127.0.0.1:1/t/1 --slots 3", 2, "--backend replaces"),
            (f"{pty} --backend iscsi://me%hidden@127.0.0.1:1", 1, "TARGET/LUN"),
            (f"{pty} --journal {self.folder}/no/journal", 1, "No such file"),
            (f"ctl {self.folder}/none status", 1, "Is adtsim running"),
        ]:
            with self.subTest(flags):
                process = self.run_to_end("adtsim", *flags.split())
                self.assertEqual(process.status, status)
                self.assertIn(message, process.log)
                self.assertNotIn("hidden", process.log)

    def test_a_serial_device_carries_the_librarys_port_login(self):
        master, slave = os.openpty()
        self.addCleanup(os.close, master)
        self.addCleanup(os.close, slave)
        self.start("adtsim", "--port", os.ttyname(slave), "--max-baud", "19200", "--max-payload",
                   "512", "--ack-offset", "2")
        heard = b""
        while not heard.endswith(b"\x5d"):
            heard += os.read(master, 1)
        self.assertEqual(heard.hex(" "), "5b 02 00 00 08 00 20 00 82 02 00 00 c0 95 5d")

    def test_a_timed_move_ends_by_itself(self):
        bench = self.start_rig(simulator=["--move-time", "3600"])
        bench.library.do("move-time 0.05")
        self.run_ok("adtgw", "move", bench.url, "1000", "500")
        self.assertEqual(tapes(bench.library)["ABC001L8"], ("drive", 0))


class Control(rig.Case):
    def ask(self, library, request):
        with socket.socket(socket.AF_UNIX) as client:
            client.connect(str(library.control_path))
            client.sendall(request)
            return client.recv(4096).decode()

    def test_the_operator_uses_the_door(self):
        library = self.start_library("--slots=8", "--tapes", "2", "--listen", "127.0.0.1:0")
        self.assertEqual(tapes(library), {"ABC001L8": ("slot", 0), "ABC002L8": ("slot", 1)})
        self.assertIn("open it first", self.ask(library, b"remove 1000\n"))
        for command in ["door open", "remove 1000", "insert 1007 NEW001L8", "door close"]:
            library.do(command)
        self.assertNotIn("ABC001L8", tapes(library))
        self.assertEqual(tapes(library)["NEW001L8"], ("slot", 7))

    def test_bad_requests_are_refused(self):
        library = self.start_library()
        for request, message in [
            (b"\n", "no command"),
            (b"door\n", "usage: door open|close"),
            (b"door ajar\n", "not one of: open, close"),
            (b"set slot-address 499\n", "overlap"),
            (b"bridging hosted\n", "link to the gateway is down"),
            (b"x" * 4096, "too long"),
        ]:
            with self.subTest(request[:20]):
                self.assertRegex(self.ask(library, request), "^error\n.*" + re.escape(message))

    def test_idle_clients_do_not_lock_the_operator_out(self):
        library = self.start_library()
        for _ in range(100):
            self.enterContext(socket.socket(socket.AF_UNIX)).connect(str(library.control_path))
        self.assertFalse(json.loads(library.do("status"))["door_open"])

    def test_the_socket_is_private_and_is_not_stolen(self):
        library = self.start_library()
        self.assertEqual(stat.S_IMODE(library.control_path.stat().st_mode) & 0o077, 0)
        precious = self.folder / "precious"
        precious.write_text("kept")
        for path, message in [(library.control_path, "another program"), (precious, "not a socket")]:
            second = self.run_to_end("adtsim", "--listen", "127.0.0.1:0", "--control", path)
            self.assertIn(message, second.log)
        self.assertEqual(precious.read_text(), "kept")
        library.do("status")


class InventoryFile(rig.Case):
    def test_a_move_that_was_reported_survives_sigkill(self):
        bench = self.start_rig(simulator=["--inventory", self.folder / "tapes.json"])
        self.run_ok("adtgw", "move", bench.url, "1000", "501")
        before = bench.library.do("inventory")
        bench.library.process.kill()
        bench.library.restart()
        self.assertEqual(bench.library.do("inventory"), before)
        self.assertEqual(tapes(bench.library)["ABC001L8"], ("drive", 1))

    def test_a_move_that_cannot_be_saved_is_not_reported_as_good(self):
        bench = self.start_rig(simulator=["--inventory", self.folder / "tapes.json"])
        (self.folder / "tapes.json.new").mkdir()
        self.assertNotEqual(self.run_to_end("adtgw", "move", bench.url, "1000", "500").status, 0)
        self.assertEqual(bench.library.process.finish(), 1)
        self.assertIn("tapes.json", bench.library.process.log)

    def test_a_damaged_file_is_kept_and_reported(self):
        path = self.folder / "tapes.json"
        path.write_text('{"version": 1, "slots": 24, "dri')
        process = self.run_to_end("adtsim", "--listen", "127.0.0.1:0", "--inventory", path)
        self.assertEqual(process.status, 1)
        self.assertIn(f"{path}: it is damaged", process.log)
        self.assertEqual(path.read_text(), '{"version": 1, "slots": 24, "dri')


if __name__ == "__main__":
    unittest.main()
