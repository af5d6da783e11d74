"""Help, mistakes and exit codes, and what systemd is told."""

import re
import resource
import signal
import socket
import unittest

import rig


class CommandLine(rig.Case):
    def assert_fails(self, status, words, *arguments):
        process = self.run_to_end("adtgw", *arguments)
        self.assertIn(words, process.log)
        self.assertEqual((process.status, process.output), (status, ""))
        return process.log

    def write_config(self, more=""):
        path = self.folder / "adtgw.conf"
        path.write_text("[gateway]\ncontrol_socket = ./control.sock\nstate_dir = ./state\n"
                        f"[iscsi]\nlisten = 127.0.0.1:0\n[library main]\nport = ./absent\n{more}\n")
        return path

    def test_every_command_has_help(self):
        commands = re.findall(r"^  ([a-z]+) ", self.run_ok("adtgw", "--help"), re.MULTILINE)
        self.assertLessEqual({"demo", "serve", "check", "move"}, set(commands))
        for command in commands:
            self.assertIn(f"Usage: adtgw {command} ", self.run_ok("adtgw", command, "--help"))
        self.assertIn("--json", self.run_ok("adtgw", "help", "status"))
        self.assertRegex(self.run_ok("adtgw", "--version"), r"^adtgw \d+\.\d+\.\d+\n$")

    def test_mistakes_are_explained(self):
        self.assert_fails(2, "Usage: adtgw COMMAND")
        self.assert_fails(2, "did you mean 'status'?", "stauts")
        self.assert_fails(2, "the command comes before its options", "-c", "file", "check")
        self.assert_fails(2, "did you mean --config?", "check", "--confgi")
        self.assert_fails(2, "unknown option -x", "check", "-x")
        self.assert_fails(2, "--config needs its FILE", "check", "-c")
        self.assert_fails(2, "--quiet takes no value", "check", "--quiet=yes")
        self.assert_fails(2, "check takes only options", "check", "adtgw.conf")
        self.assertNotIn("hunter", self.assert_fails(2, "--secret", "check", "--secret=hunter"))

    def test_check_shows_settings_and_warnings(self):
        path = self.write_config("mode = PBM\ninventory_cache = on")
        process = self.run_to_end("adtgw", "check", "-c", path)
        self.assertEqual(process.status, 0)
        self.assertIn(f"port = {self.folder}/absent\n", process.output)
        self.assertIn("mode = passthrough\n", process.output)
        self.assertIn(f"warning: {path}:9: inventory_cache", process.log)
        self.assertEqual(self.run_ok("adtgw", "check", "-q", "-c", path), "")

    def test_no_log_level_hides_that_a_secret_was_cut(self):
        path = self.write_config("[host a]\ninitiator = iqn.2026-12.test:a\nchap_user = a\n"
                                 "chap_secret = twelve-letters # or-more")
        path.write_text(path.read_text().replace("[iscsi]", "log_level = error\n[iscsi]"))
        gateway = self.start("adtgw", "serve", "-c", path)
        gateway.wait_for(f"{path}:12: chap_secret: what follows the #")
        self.assertNotIn("or-more", gateway.log)

    def test_a_wrong_config_starts_nothing(self):
        path = self.write_config("mode = fast")
        for command in ("check", "serve", "reload"):
            self.assert_fails(2, f"{path}:8: mode: 'fast' is not allowed", command, "-c", path)
        self.assertFalse((self.folder / "state").exists())
        self.assert_fails(2, "No such file", "status", "-c", self.folder / "absent.conf")

    def test_a_listed_drive_must_be_one_if_it_is_there(self):
        path = self.write_config("frontend = lio\ndrives = ./unplugged, /dev/null")
        for command in ("check", "reload"):
            self.assert_fails(2, "/dev/null is not a tape drive", command, "-c", path)
        self.run_ok("adtgw", "check", "-c", self.write_config("drives = ./unplugged"))

    def test_a_drive_that_is_not_exported_is_a_problem(self):
        bench = rig.Rig(self, library="frontend = lio\ndrives = auto")
        self.start("adtgw", "serve", "-c", bench.config_path).wait_for(": ready")
        status = self.run_ok("adtgw", "status", "-c", bench.config_path)
        self.assertRegex(status, "PROBLEM +a drive is not exported: .*adtgw-lio")
        self.assertRegex(status, "Drives +NOT EXPORTED")
        self.assertIn("problem  main gateway: a drive is not exported",
                      self.run_to_end("adtgw", "doctor", "-c", bench.config_path).output)

    def test_no_gateway(self):
        for command in ("status", "reload"):
            self.assert_fails(3, "no gateway is listening", command, "-c", self.write_config())

    def test_nothing_is_served_until_there_is_a_library(self):
        path = self.write_config()
        configured = path.read_text()
        empty = configured[:configured.index("[library")]
        path.write_text(empty)
        self.assertIn("problem  gateway: no library",
                      self.run_to_end("adtgw", "doctor", "-c", path).output)
        gateway = self.start("adtgw", "serve", "-c", path)
        gateway.wait_for(": ready")
        self.assertNotIn("listening", gateway.log)
        self.assertRegex(self.run_ok("adtgw", "status", "-c", path), "PROBLEM .*adtgw init")
        self.run_ok("adtgw", "reload", "-c", path)
        path.write_text(configured)
        self.run_ok("adtgw", "reload", "-c", path)
        gateway.wait_for("iSCSI: listening on ")
        path.write_text(empty)
        self.assert_fails(1, "there is no library; to serve none", "reload", "-c", path)

    def test_systemd_hears_of_each_phase(self):
        systemd = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(str(self.folder / "notify"))
        systemd.settimeout(rig.PATIENCE)

        def next_phase():
            while (message := systemd.recv(256).decode()) == "WATCHDOG=1":
                pass
            return message

        path = self.write_config()
        gateway = self.start("adtgw", "serve", "-c", path, env={
            "NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "200000"})
        self.assertEqual(next_phase(), "READY=1")
        self.assertEqual([systemd.recv(256), systemd.recv(256)], [b"WATCHDOG=1"] * 2)
        gateway.child.send_signal(signal.SIGHUP)
        self.assertRegex(next_phase(), r"^RELOADING=1\nMONOTONIC_USEC=\d+$")
        self.assertEqual(next_phase(), "READY=1")
        gateway.child.terminate()
        self.assertEqual(next_phase(), "STOPPING=1")
        self.assertEqual(gateway.finish(), 0)

    def test_a_missing_port_and_a_low_descriptor_limit_do_not_stop_it(self):
        path = self.write_config()
        gateway = self.start("prlimit", "--nofile=64:1000", "adtgw", "serve", "-c", path)
        gateway.wait_for(": ready")
        self.assertEqual(resource.prlimit(gateway.child.pid, resource.RLIMIT_NOFILE), (1000, 1000))
        self.assertRegex(self.run_ok("adtgw", "status", "-c", path), r"PROBLEM .*/absent")


if __name__ == "__main__":
    unittest.main()
