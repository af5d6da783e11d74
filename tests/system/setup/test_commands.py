"""adtgw init and adtgw connect, as an admin types them."""

import os
import re
import shutil
import unittest

import rig

HOST = "iqn.1993-08.org.debian:01:backup1"


def in_empty_machine(*command):
    """Hides this machine's own changers and gateway, which init would otherwise ask."""
    hide = 'for each in /sys/bus /run; do mount -t tmpfs none $each || exit 99; done; exec "$@"'
    return "unshare", "--map-root-user", "--mount", "sh", "-c", hide, "-", *command


class Init(rig.Case):
    def setUp(self):
        super().setUp()
        self.path = self.folder / "etc" / "adtgw.conf"
        self.library = self.start_library()

    def init(self, *flags, status=0):
        process = self.run_to_end(*in_empty_machine("adtgw", "init", "-c", self.path, *flags))
        self.assertEqual(process.status, status, process.output + process.log)
        return process

    def write(self, *flags, status=0):
        return self.init("--try", self.library.port, "--write", *flags, status=status)

    def test_it_prints_a_good_config_and_moves_nothing(self):
        process = self.init("--try", self.library.port, "--host", HOST,
                            "--host", "iqn.2026-01.a.b:backup1")
        self.assertRegex(process.log, r"ok +changer: ")
        self.assertFalse(self.path.exists())
        printed = self.folder / "printed.conf"
        printed.write_text(process.output)
        check = self.run_to_end("adtgw", "check", "-c", printed)
        self.assertEqual((check.status, check.log), (0, ""))
        for line in (f"port = {self.library.port}", "listen = 0.0.0.0:3260", "[host backup1-2]"):
            self.assertIn(line + "\n", check.output)
        self.assertEqual(len(set(re.findall(r'chap_secret = "([\w.]{16})"', process.output))), 2)
        self.assertGreater(self.library.count("command*cdb=12"), 0)
        self.assertEqual(self.library.count("command*cdb=[!01]"), 0)

    def test_it_replaces_the_sample_and_its_own_work_but_no_secret(self):
        self.path.parent.mkdir()
        shutil.copy(rig.SOURCE_DIR / "config/adtgw.conf", self.path)
        self.path.chmod(0o644)
        self.write()
        process = self.write("--host", HOST)
        self.assertIn("--secrets backup1", process.output)
        written = self.path.read_text()
        secret = re.search(r'chap_secret = "(.*)"', written)[1]
        self.assertNotIn(secret, process.output + process.log)
        self.assertEqual(self.path.stat().st_mode & 0o777, 0o640)
        self.assertIn("left as it is", self.write("--host", HOST, status=1).log)
        self.assertEqual(self.path.read_text(), written)
        self.assertEqual(os.listdir(self.path.parent), ["adtgw.conf"])

    def test_even_a_comment_is_an_edit(self):
        self.write()
        edited = self.path.read_text() + "# The robot is in room 4.\n"
        self.path.write_text(edited)
        self.write(status=1)
        self.assertEqual(self.path.read_text(), edited)

    def test_mistakes_write_nothing(self):
        self.assertIn("found no changer", self.init("--write", status=1).log)
        self.assertIn("not an iSCSI name", self.write("--host", "backup1", status=2).log)
        self.assertIn("no library answers", self.write("--try", self.folder / "no", status=1).log)
        log = self.init("--try", "iscsi://u%hunter@127.0.0.1/iqn.a/0", status=2).log
        self.assertIn("port_chap_secret", log)
        self.assertNotIn("hunter", log)
        self.assertFalse(self.path.exists())


class Connect(rig.Case):
    SECRET = "it's $HOME `x`"

    def setUp(self):
        super().setUp()
        self.bench = self.start_rig(library=f"[host backup1]\ninitiator = {HOST}\nchap_user = ann\n"
                                            f'chap_secret = "{self.SECRET}"')
        self.connect = ("adtgw", "connect", "-c", self.bench.config_path)

    def test_a_shell_passes_the_right_words_to_iscsiadm(self):
        script = self.run_ok("unshare", "--map-root-user", *self.connect, "--secrets", "--only",
                             "open-iscsi", HOST)
        words = self.run_ok("sh", "-ec", 'iscsiadm() { printf "%s|" "$@"; echo; }\n' + script)
        node = f"-m|node|-T|{rig.TARGET}|-p|{self.bench.portal}|"
        auth = "-n|node.session.auth."
        self.assertEqual(words.splitlines(), [
            node + "-o|new|",
            f"{node}-o|update|-n|node.startup|-v|automatic|{auth}authmethod|-v|CHAP|"
            f"{auth}username|-v|ann|{auth}password|-v|{self.SECRET}|",
            node + "--login|"])

    def test_secrets_need_root_and_a_request(self):
        output = self.run_ok(*self.connect, "backup1", "--address", "192.0.2.7:3261")
        self.assertIn(f"ip-192.0.2.7:3261-iscsi-{rig.TARGET}-lun-0-changer", output)
        self.assertNotIn("$HOME", output)
        process = self.run_to_end("unshare", "--map-user=1000", *self.connect, "--secrets",
                                  "backup1")
        self.assertEqual((process.status, process.output), (1, ""))
        self.assertIn("only root", process.log)

    def test_a_wrong_host_lists_the_right_ones(self):
        process = self.run_to_end(*self.connect, "backup2")
        self.assertEqual(process.status, 2)
        self.assertIn("name one of these: backup1", process.log)


if __name__ == "__main__":
    unittest.main()
