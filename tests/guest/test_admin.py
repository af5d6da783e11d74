"""`adtgw lio` as an admin meets it, beside targetcli; and the built-in target under open-iscsi."""

import unittest

import rig
from machine import (CONFIGFS, HANDLER_FOLDER, RESERVE, TARGET, TEST_UNIT_READY, Answer,
                     MachineCase, initiator)

DRIVES = "iqn.2026-12.local.drives:lto"
CHAP = {"username": "host-a", "password": "secret-of-host-a"}

# Every object and link, and the settings that decide who gets in.
SNAPSHOT = f"""cd {CONFIGFS}
    ls -d core/*_* core/*_*/*/ */*[.:]*
    grep -H '' core/*/*/enable core/*/*/attrib/dev_config
    for g in */*/tpgt_*; do
        ls -d $g $g/lun/*/* $g/acls/*/lun_*/* $g/np/*
        grep -H '' $g/enable $g/param/AuthMethod $g/acls/*/tag $g/acls/*/auth/* \\
            $g/acls/*/attrib/authentication
    done"""


def config(library="", sections="", target=TARGET, secret=CHAP["password"], frontend="lio"):
    return (f"[library main]\nport = /dev/ttyS1\nfrontend = {frontend}\ntarget = {target}\n"
            f"{library}\n[host a]\ninitiator = {initiator('a')}, 21:00:00:24:ff:00:00:02\n"
            f"chap_user = {CHAP['username']}\nchap_secret = {secret}\n{sections}\n")


class Admin(MachineCase):
    @classmethod
    def setUpClass(cls):
        cls.boot([])
        cls.machine.run("mkdir -p /run/dbus && dbus-daemon --system")  # for targetcli

    def setUp(self):
        self.machine.configure(config())
        self.machine.start_service("runner")
        self.empty = self.snapshot()

    def tearDown(self):
        self.machine.run("iscsiadm -m node --logout; iscsiadm -m node -o delete", check=False)
        self.machine.stop_services()
        self.machine.run("adtgw lio --teardown")

    def snapshot(self):
        return self.machine.run(SNAPSHOT, check=False).stdout.decode()

    def lio(self, options="--once"):
        return self.machine.run(f"adtgw lio {options}").text

    def targetcli(self, *commands):
        script = "\n".join(["set global auto_save_on_exit=false", *commands, "exit", ""])
        return self.machine.run("targetcli", stdin=script.encode()).text

    def serve(self):
        self.machine.start_service("daemon")
        self.machine.wait_for_links()

    def assert_refused(self, message, command="adtgw lio --once"):
        before = self.snapshot()
        result = self.machine.run(command, check=False)
        self.assertEqual(result.status, 1, result.text)
        self.assertRegex(result.stderr.decode(), message)
        self.assertEqual(self.snapshot(), before)

    def test_dry_run_then_once_then_again_then_teardown(self):
        self.machine.configure(config(target=f"{TARGET}, loopback, 20:00:00:00:00:00:00:01",
                                      sections="[lio]\nfc_fabric = tcm_fc\n"
                                               "listen = 127.0.0.1:3260, [::1]:3261"))
        rehearsal = self.lio("--dry-run")
        self.assertEqual(self.snapshot(), self.empty)
        self.assertIn(f"mkdir iscsi/{TARGET}/tpgt_4169/np/[::1]:3261\n", rehearsal)
        self.assertNotIn(CHAP["password"], rehearsal)
        self.assertEqual(self.lio().splitlines()[:-1], rehearsal.splitlines()[:-1])
        self.assertEqual(self.lio(), "Nothing to change.\n")

        made = self.snapshot()
        self.assertIn("rmdir core/user_4169\n", self.lio("--teardown --dry-run"))
        self.assertEqual(self.snapshot(), made)
        self.lio("--teardown")
        self.assertNotRegex(self.snapshot(), "adtgw|tpgt|4169|20:00")

    def test_a_reload_changes_the_secret_the_lun_and_the_portal(self):
        self.serve()
        self.machine.start_service("lio")
        self.machine.reload(config("lun = 3", "[lio]\nlisten = 127.0.0.1:3260",
                                   secret="a-newer-secret"))
        self.assertNotEqual(self.machine.log_in("a", check=False, **CHAP).status, 0)
        self.machine.log_in("a", username=CHAP["username"], password="a-newer-secret")
        self.assertIn("ABC001L8", self.machine.changer("a", 3).mtx("status"))
        self.assertEqual(self.machine.run("ss -Hltn | awk '{print $4}'").text, "127.0.0.1:3260\n")
        self.assert_refused("another `adtgw lio` is running", "adtgw lio --teardown")
        self.assertNotIn("a-newer-secret", self.machine.logs())

    def test_what_a_crash_left_half_made_is_finished(self):
        steps = self.lio("--dry-run").splitlines()
        self.lio()
        whole = self.snapshot()
        self.lio("--teardown")
        folders = [step.split()[1] for step in steps if step.startswith("mkdir ")]
        self.machine.run(f"cd {CONFIGFS} && mkdir " + " ".join(
            folder for folder in folders if "/acls/" not in folder and "/np/" not in folder))
        self.lio()
        self.assertEqual(self.snapshot().replace("lun_1001", "lun_1000"), whole)

    def test_a_missing_handler_is_named(self):
        self.machine.stop_service("runner")
        self.assert_refused("systemctl restart tcmu-runner")
        self.machine.run(f"mv {HANDLER_FOLDER}/handler_adt.so /root; rm /var/log/tcmu-runner.log")
        self.addCleanup(self.machine.run, f"mv /root/handler_adt.so {HANDLER_FOLDER}")
        self.machine.start_service("bare-runner")
        self.assert_refused("not running with handler_adt.so; check that the file is in")

    def test_a_missing_module_is_named(self):
        self.machine.run(f"rmdir {CONFIGFS}/loopback; modprobe -r tcm_loop")
        self.machine.write("/etc/modprobe.d/test.conf", "install tcm_loop /bin/false\n")
        self.addCleanup(self.machine.run, "rm /etc/modprobe.d/test.conf")
        self.machine.configure(config(target=f"{TARGET}, loopback"))
        self.assert_refused("cannot load the kernel module tcm_loop; see what `modprobe tcm_loop`")

    def test_a_port_in_use_is_named(self):
        self.machine.configure(config(frontend="builtin"))
        self.serve()
        self.machine.configure(config())
        self.assert_refused(r"0.0.0.0:3260: Address already in use; .*change listen in \[lio\]")

    def test_an_unknown_wwpn_is_named(self):
        self.machine.configure(config(target="21:00:00:24:ff:00:00:01"))
        self.assert_refused("no Fibre Channel port of this machine has the WWPN 21000024ff000001")

    def test_a_step_that_fails_is_undone_with_all_before_it(self):
        """There is no QLogic adapter, which only shows after the old LUN has been taken away."""
        self.serve()
        self.machine.start_service("lio")
        self.machine.run("adtgw reload")
        self.machine.log_in("a", **CHAP)
        changer = self.machine.changer("a")
        self.machine.configure(config("lun = 1", "[lio]\nfc_fabric = qla2xxx",
                                      target=f"{TARGET}, 21:00:00:24:ff:00:00:01"))
        self.assert_refused("qlini_mode=disabled. LIO was put back", "adtgw reload")
        self.assertRegex(str(self.machine.status()["problems"]), "qlini_mode")
        changer.wait_until_ready()
        self.machine.reload(config())
        self.assertEqual(self.machine.status()["problems"], [])

    def test_only_root_may_use_the_handler_socket(self):
        self.serve()
        self.assertEqual(self.machine.run("stat -c %a /run/adtgw/handler.sock").text, "600\n")
        self.machine.run("chmod 666 /run/adtgw/handler.sock")
        answer = self.machine.run(
            "setpriv --reuid=nobody python3 -c \"import socket; s = socket.socket(socket.AF_UNIX); "
            "s.connect('/run/adtgw/handler.sock'); print(s.recv(999))\"").text
        self.assertIn("only root may use", answer)

    def test_a_daemon_that_does_not_own_the_sockets_folder_is_not_followed(self):
        self.serve()
        self.machine.run("chown root /run/adtgw")
        self.addCleanup(self.machine.run, "chown adtgw /run/adtgw")
        self.machine.start_service("lio")
        self.assertIn("does not own its folder", self.machine.logs())
        self.assertEqual(self.snapshot(), self.empty)

    def test_sharing_a_target_that_targetcli_made(self):
        """A RAM disk stands in for the tape drive."""
        group = f"/iscsi/{DRIVES}/tpg1"
        self.addCleanup(self.machine.run, "targetctl clear")
        self.targetcli("/backstores/ramdisk create drive 1M", f"/iscsi create {DRIVES}",
                       f"{group}/luns create /backstores/ramdisk/drive",
                       f"{group}/acls create {initiator('a')}")
        theirs = self.snapshot()
        self.machine.configure(config("lun = 1", target=DRIVES))
        self.assert_refused(r"does not demand the CHAP names and secrets of \[host a\]")

        def shared(lun):
            return (f"[library main]\nport = /dev/ttyS1\nfrontend = lio\ntarget = {DRIVES}\n"
                    f"lun = {lun}\n[host all]\ninitiator = {initiator('a')}, {initiator('b')}\n")

        self.machine.configure(shared(0))
        self.assert_refused("LUN 0 is taken by .* give the library another lun")
        self.machine.configure(shared(1))
        self.serve()
        self.lio()
        for host in "a", "b":
            self.machine.log_in(host, target=DRIVES)
            self.assertIn("ABC001L8", self.machine.changer(host, 1).mtx("status"))
        self.assertEqual(self.machine.run("lsscsi | grep -c 'disk *LIO-ORG'").text, "1\n")
        self.lio("--teardown")
        self.assertEqual(self.snapshot(), theirs)

    def test_our_objects_are_still_ours_after_targetcli_has_saved_and_restored_them(self):
        self.serve()
        self.lio()
        self.machine.run("targetctl save /tmp/saved.json && targetctl restore /tmp/saved.json")
        self.assertNotIn("mkdir", self.lio())
        self.machine.log_in("a", **CHAP)
        self.check_mtx(self.machine.changer("a"))
        self.machine.log_out("a")
        self.lio("--teardown")
        self.assertNotRegex(self.snapshot(), "adtgw|tpgt")

    def follow(self, text):
        self.machine.configure(text)
        self.serve()
        self.machine.start_service("lio")
        self.machine.run("adtgw reload")

    def test_exports_that_rtslib_clears_are_back_well_before_the_next_round(self):
        self.follow(config())
        made = self.snapshot()
        self.machine.run("targetctl clear")
        self.machine.wait_for(f"test -d {CONFIGFS}/iscsi/{TARGET}/tpgt_4169/np/*", timeout=40)
        self.assertEqual(self.snapshot(), made)

    def poll_with_nobody_to_answer(self, changer, *stops):
        """Returns once the command has reached LIO."""
        for stop in stops:
            self.machine.stop_service(*stop)
        count = f"cat {CONFIGFS}/core/user_*/*/statistics/scsi_lu/num_cmds"
        before = self.machine.run(count).text
        poll = changer.start(TEST_UNIT_READY)
        rig.wait_until(lambda: self.machine.run(count).text != before, "the poll")
        return poll

    def test_with_both_services_gone_a_poll_holds_up_neither_their_return_nor_a_shutdown(self):
        self.follow(config())
        self.machine.log_in("a", **CHAP)
        changer = self.machine.changer("a")
        changer.wait_until_ready()
        crash_then_stop = ("runner", "KILL"), ("lio",)
        poll = self.poll_with_nobody_to_answer(changer, *crash_then_stop)
        self.machine.start_service("lio")
        self.assertEqual(Answer.of(poll.wait(check=False)).outcome, "02/08/00")
        self.machine.start_service("runner")

        for stops in crash_then_stop, (("lio",), ("runner",)):
            changer.wait_until_ready()
            self.poll_with_nobody_to_answer(changer, *stops)
            self.machine.run("targetctl clear")
            self.assertNotIn("tpgt", self.snapshot())
            self.machine.start_service("runner")
            self.machine.start_service("lio")

    def test_targetclis_saved_copy_of_our_objects_is_reported(self):
        self.follow(config())
        self.addCleanup(self.machine.run, "rm -f /etc/rtslib-fb-target/saveconfig.json")
        self.targetcli("saveconfig")
        warning = "targetcli has saved adtgw's devices and CHAP secrets"
        self.assertIn(warning, self.machine.run("adtgw doctor").text)
        self.machine.stop_service("lio")
        self.assertIn(warning, self.lio("--teardown"))
        self.targetcli("saveconfig")
        self.assertEqual(self.lio("--teardown"), "Nothing to change.\n")

    def test_a_loopback_changer_is_there_when_the_reload_returns(self):
        self.follow(config(target=f"{TARGET}, loopback"))
        self.machine.run("grep -x 8 /sys/devices/tcm_loop_0/*/host*/target*/*:0/type")

    def test_a_copy_of_the_handler_does_not_hang_tcmu_runner(self):
        self.machine.stop_service("runner")
        self.machine.run(f"cp {HANDLER_FOLDER}/handler_adt.so {HANDLER_FOLDER}/handler_adt.so.bak")
        self.addCleanup(self.machine.run, f"rm {HANDLER_FOLDER}/handler_adt.so.bak")
        self.machine.start_service("runner")
        self.machine.wait_for("grep 'another copy of the plug-in is loaded' /tmp/runner.log")
        self.follow(config())
        self.machine.log_in("a", **CHAP)
        self.assertIn("ABC001L8", self.machine.changer("a").mtx("status"))

    def test_a_library_moves_from_lio_to_the_built_in_target_on_the_same_port(self):
        self.follow(config())
        self.machine.reload(config(frontend="builtin"))
        self.machine.log_in("a", **CHAP)
        self.machine.log_out("a")
        self.assertNotIn("adtgw", self.snapshot())

        self.machine.reload(config())
        self.machine.stop_service("lio")
        self.machine.stop_service("daemon")
        self.machine.configure(config(frontend="builtin"))
        self.machine.start_service("daemon")
        self.assertIn("a portal of `adtgw lio`", str(self.machine.status()["problems"]))
        self.machine.start_service("lio")
        self.machine.run("adtgw reload")
        self.machine.log_in("a", **CHAP)

    def test_a_host_that_reconnects_unseen_by_adtgw_lio_has_lost_its_nexus(self):
        self.follow(config(sections=f"[host b]\ninitiator = {initiator('b')}"))
        self.machine.log_in("a", **CHAP)
        self.machine.log_in("b")
        a, b = self.machine.changer("a"), self.machine.changer("b")
        info = f"{CONFIGFS}/iscsi/{TARGET}/tpgt_4169/acls/{initiator('a')}/info"
        # While it is stopped it answers no probe, but the daemon still counts on it.
        self.machine.run("kill -STOP $(cat /run/lio.pid)")
        try:
            for restart_runner in False, True:
                a.wait_until_ready()
                b.wait_until_ready()
                self.assertEqual(a.outcome(RESERVE), "good")
                # A second session of the same name is the same nexus.
                self.machine.run(f"iscsi-inq -i {initiator('a')} iscsi://{CHAP['username']}%"
                                 f"{CHAP['password']}@127.0.0.1/{TARGET}/0")
                self.assertEqual([a.outcome(), b.outcome()], ["good", "conflict"])
                if restart_runner:
                    self.machine.stop_service("runner")
                old = self.machine.run(f"grep 'Session ID' {info}").text.strip()
                # LIO ends a host's session when its queue depth is set.
                self.machine.run(f"echo {60 + restart_runner} >$(dirname {info})/cmdsn_depth")
                self.machine.wait_for(f"grep CONN_STATE_LOGGED_IN {info} && ! grep '{old}' {info}")
                if restart_runner:
                    self.machine.start_service("runner")
                self.assertEqual(a.outcome(), "06/29/07")
                self.assertEqual(b.outcome(), "good")
        finally:
            self.machine.run("kill -CONT $(cat /run/lio.pid)")

    def test_doctor_finds_the_rates_that_a_16550_really_takes(self):
        self.assertIn("the port takes 9600, 19200, 38400, 57600, 115200 baud",
                      self.machine.run("adtgw doctor").text)
        self.serve()
        self.machine.start_service("lio")
        self.machine.run("adtgw reload && adtgw doctor")

    def test_the_built_in_target_under_open_iscsi_with_chap(self):
        self.machine.configure(config(frontend="builtin"))
        self.serve()
        for mode in "hosted", "passthrough":
            with self.subTest(mode):
                self.machine.reload(config(f"mode = {mode}", frontend="builtin"))
                wrong = self.machine.log_in("a", check=False, username="host-a", password="wrong")
                self.assertIn("authorization failure", wrong.text)
                self.machine.log_in("a", **CHAP)
                self.check_mtx(self.machine.changer("a"))
                self.machine.log_out("a")
        self.assertEqual(self.snapshot(), self.empty)


if __name__ == "__main__":
    unittest.main()
