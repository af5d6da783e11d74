"""What hosts must get through LIO in either mode. test_hosted.py and test_passthrough.py run it."""

import itertools

import rig
from machine import CONFIGFS, RELEASE, RESERVE, TARGET, Answer, Changer, MachineCase, initiator

# An FCoE port's WWPN is 20:00 and its interface's address.
TARGET_MAC, HOST_MAC = "02:00:00:00:00:01", "02:00:00:00:00:02"
CHAP = {"username": "host-a", "password": "secret-of-host-a",
        "username_in": "gateway", "password_in": "secret-of-gateway"}
BIG_SLOTS = 6000
FC_DEVICE = "/sys/class/net/host/ctlr_*/host*/rport-*/target*/*:0"
ACLS = f"{CONFIGFS}/iscsi/{TARGET}/tpgt_4169/acls"

CONFIG = f"""
[library main]
port = /dev/ttyS1
frontend = lio
target = {TARGET}, 20:00:{TARGET_MAC}, loopback
mode = {{mode}}
enabled = {{enabled}}

[library big]
port = /dev/ttyS2
frontend = lio
target = {TARGET}
lun = 1
mode = {{big_mode}}

[host a]
initiator = {initiator("a")}
chap_user = {CHAP["username"]}
chap_secret = {CHAP["password"]}
mutual_chap_user = {CHAP["username_in"]}
mutual_chap_secret = {CHAP["password_in"]}

[host others]
initiator = {initiator("b")}, {initiator("c")}, 20:00:{HOST_MAC}
libraries = main
"""

MAKE_FCOE_PORTS = f"""set -e
    modprobe -a veth fcoe
    ip link add target address {TARGET_MAC} mtu 2500 type veth peer host address {HOST_MAC} mtu 2500
    for end in target host; do
        ip link set $end up
        echo $end >/sys/bus/fcoe/ctlr_create
        echo VN2VN >$(echo /sys/class/net/$end/ctlr_*)/mode
    done"""
ENABLE_FCOE_PORTS = "for port in /sys/bus/fcoe/devices/ctlr_*; do echo 1 >$port/enabled; done"


def move(source, destination):
    return (b"\xa5\0\0\1" + source.to_bytes(2) + destination.to_bytes(2) + bytes(4)).hex(" ")


def read_slots(count, allocation):
    return (b"\xb8\x12\x03\xe8" + count.to_bytes(2) + allocation.to_bytes(4) + bytes(2)).hex(" ")


class BothModes(MachineCase):
    mode = other_mode = None

    @classmethod
    def config(cls, mode=None, enabled="yes"):
        return CONFIG.format(mode=mode or cls.mode, big_mode=cls.mode, enabled=enabled)

    @classmethod
    def setUpClass(cls):
        cls.boot(["--slots", "40", "--tapes", "20"], ["--slots", str(BIG_SLOTS)])
        machine = cls.machine
        machine.run(MAKE_FCOE_PORTS)
        machine.configure(cls.config())
        machine.start_service("runner")
        machine.start_service("daemon")
        machine.wait_for_links()
        machine.start_service("lio")
        machine.run("adtgw reload")
        machine.run(ENABLE_FCOE_PORTS)
        machine.log_in("a", **CHAP)
        machine.log_in("b")
        cls.a, cls.b, cls.big = machine.changer("a"), machine.changer("b"), machine.changer("a", 1)
        Changer(machine, FC_DEVICE)  # so that its driver's first commands fall in no test
        cls.spare_moves = (move(slot, slot + 20) for slot in range(1004, 1020))

    def setUp(self):
        for changer in self.a, self.b, self.big:
            changer.wait_until_ready()

    # These two are found anew each time, since some tests take their devices away for a while.
    @property
    def fc(self):
        return Changer(self.machine, FC_DEVICE)

    @property
    def local(self):
        return Changer(self.machine, "/sys/devices/tcm_loop_0/*/host*/target*/*:0")

    def crossings(self, cdb):
        """How often that CDB has crossed the link."""
        return self.library.count(f"command * cdb={cdb.replace(' ', '')}")

    def news(self, changer):
        """Its unit attentions, which this clears."""
        return list(itertools.takewhile("good".__ne__, (changer.outcome() for _ in range(5))))

    @property
    def after_abort(self):
        """A move that was aborted in the library may have taken a unit attention with it."""
        return ["06/28/00"] if self.mode == "hosted" else []

    def start_held_move(self, changer, timeout=600):
        """Returns once the robot is moving. It does not arrive until it is released, at the latest
        when the test is over. The move must then have been sent only once."""
        cdb = next(self.spare_moves)
        motions = self.library.count("motion")
        self.library.do("robot hold")
        self.addCleanup(self.end_move, cdb)
        job = changer.start(cdb, timeout=timeout)
        self.library.wait_for("motion", motions + 1)
        return job

    def end_move(self, cdb):
        self.library.do("robot release")
        self.a.wait_until_ready()
        self.assertIn("Storage Element 1:Full", self.a.mtx("status"))
        self.assertEqual(self.crossings(cdb), 1)

    def test_the_uart_changes_to_the_agreed_rate(self):
        self.assertEqual(self.machine.status()["libraries"][0]["link"]["baud"], 115200)
        self.assertEqual(self.machine.run("stty -F /dev/ttyS1 speed").text.strip(), "115200")

    def test_mtx_over_iscsi(self):
        self.check_mtx(self.a)

    def test_mtx_over_fcoe(self):
        self.check_mtx(self.fc)

    def test_mtx_over_loopback(self):
        self.check_mtx(self.local)

    def test_a_wrong_secret_or_an_unknown_host_is_not_let_in(self):
        for host, login in ("a", "host-a%not-the-secret@"), ("a", ""), ("stranger", ""):
            with self.subTest(host=host, login=login):
                url = f"iscsi://{login}127.0.0.1/{TARGET}/0"
                result = self.machine.run(f"iscsi-inq -i {initiator(host)} {url}", check=False)
                self.assertRegex(result.text, "Auth(entic|oriz)ation failure")

    def test_sg_persist(self):
        def persist(changer, words):
            return self.machine.run(f"sg_persist --no-inquiry {words} {changer.path}").text

        persist(self.a, "--out --register --param-sark=abc1")
        persist(self.a, "--out --reserve --param-rk=abc1 --prout-type=3")
        self.assertRegex(persist(self.b, "--read-reservation"), r"(?s)Key=0xabc1.*Exclusive Access")
        self.assertIn(initiator("a"), persist(self.b, "--read-full-status"))
        self.assertEqual(self.b.outcome(move(1000, 500)), "conflict")
        persist(self.a, "--out --clear --param-rk=abc1")
        self.assertIn("NO registered reservation keys", persist(self.b, "--read-keys"))

    def test_a_reservation_shuts_out_other_hosts_on_every_fabric(self):
        self.fc.wait_until_ready()
        self.local.wait_until_ready()
        self.assertEqual(self.a.outcome(RESERVE), "good")
        for other in self.b, self.fc, self.local:
            self.assertEqual(other.outcome(move(1000, 500)), "conflict")
        self.assertEqual(self.a.outcome(RELEASE), "good")
        self.assertEqual(self.b.outcome(), "good")

    def test_each_host_gets_a_unit_attention_once(self):
        self.library.do("attention 2801")
        for changer in self.a, self.b:
            self.assertEqual([changer.outcome(), changer.outcome()], ["06/28/01", "good"])

    def test_a_host_that_logs_out_loses_its_reserve(self):
        for _ in range(2):
            self.machine.log_in("c")
            c = self.machine.changer("c")
            c.wait_until_ready()
            self.assertEqual(c.outcome(RESERVE), "good")
            self.assertEqual(self.a.outcome(), "conflict")
            self.machine.log_out("c")
            self.a.wait_until_ready()

    def check_a_lost_reserve_is_told_before_a_move(self, changer):
        self.b.wait_until_ready()
        cdb = next(self.spare_moves)
        self.assertEqual(changer.outcome(cdb), "06/29/07")
        self.assertEqual(self.crossings(cdb), 0)

    def test_a_host_that_reconnects_is_told_that_it_lost_its_reserve(self):
        depth = f"{ACLS}/{initiator('c')}/cmdsn_depth"
        usual = int(self.machine.run(f"cat {depth}").text)
        self.addCleanup(self.machine.run, f"echo {usual} >{depth}")
        self.machine.log_in("c")
        self.addCleanup(self.machine.log_out, "c")
        c = self.machine.changer("c")
        c.wait_until_ready()
        self.assertEqual([c.outcome(RESERVE), self.b.outcome()], ["good", "conflict"])
        # LIO closes the connection to apply this, and open-iscsi logs in again by itself.
        self.machine.run(f"echo {usual + 1} >{depth}")
        self.machine.wait_for(f"grep LOGGED_IN {ACLS}/{initiator('c')}/info")
        self.check_a_lost_reserve_is_told_before_a_move(c)

    def test_a_host_is_told_that_a_restart_of_the_daemon_ended_its_reserve(self):
        self.assertEqual([self.a.outcome(RESERVE), self.b.outcome()], ["good", "conflict"])
        self.machine.stop_service("daemon")
        self.machine.start_service("daemon")
        rig.wait_until(lambda: not self.machine.status()["problems"], "adtgw lio to come back")
        self.check_a_lost_reserve_is_told_before_a_move(self.a)

    def test_mtx_keeps_every_barcode_after_the_mail_slot(self):
        self.assertEqual(self.a.mtx("status").count("VolumeTag=ABC"), 20)
        self.library.do("insert 10 NEW001L8")
        self.addCleanup(self.library.do, "remove 10")
        status = self.a.mtx("status")
        self.assertEqual(status.count("VolumeTag=ABC"), 20)
        self.assertIn("IMPORT/EXPORT:Full :VolumeTag=NEW001L8", status)

    def test_a_host_that_falls_silent_in_a_move_loses_its_reserve(self):
        self.machine.run("ip address add 10.0.0.2/32 dev lo")
        self.machine.log_in("c", portal="10.0.0.2")
        c = self.machine.changer("c")
        c.wait_until_ready()
        self.assertEqual(c.outcome(RESERVE), "good")
        job = self.start_held_move(c)
        self.assertEqual(self.a.outcome(), "conflict")
        self.machine.run("ip address del 10.0.0.2/32 dev lo")
        # Only to spare the test LIO's usual 30 seconds of waiting for an answer to its ping.
        self.machine.run(f"echo 3 >{ACLS}/{initiator('c')}/attrib/nopin_response_timeout")
        self.a.wait_until_ready()
        self.machine.wait_for(f"grep 'No active iSCSI Session' {ACLS}/{initiator('c')}/info")
        self.machine.run(f"echo 30 >{ACLS}/{initiator('c')}/attrib/nopin_response_timeout")
        self.machine.run("ip address add 10.0.0.2/32 dev lo")
        self.assertNotEqual(Answer.of(job.wait(check=False)).outcome, "good")
        self.machine.log_out("c")

    def test_a_fibre_channel_host_that_leaves_loses_its_reserve(self):
        self.fc.wait_until_ready()
        self.assertEqual([self.fc.outcome(RESERVE), self.a.outcome()], ["good", "conflict"])
        self.machine.run("echo 0 >$(echo /sys/class/net/host/ctlr_*)/enabled")
        self.a.wait_until_ready()
        self.machine.run("echo 1 >$(echo /sys/class/net/host/ctlr_*)/enabled")
        rig.wait_until(lambda: self.fc.outcome() == "good", "the host to come back")

    def test_residuals_are_exact_over_iscsi(self):
        whole = self.a.send(read_slots(40, 4096), read=4096).data
        self.assertEqual(len(whole), 16 + 40 * 52)
        for allocation in 7, 8, 15, 16, 67, 68, len(whole) - 1:
            self.assertEqual(self.a.send(read_slots(40, allocation), read=4096).data,
                             whole[:allocation])
        self.assertEqual(len(self.a.send("1a 08 1d 00 ff 00", read=255).data), 24)

    def test_no_buffer_holds_old_bytes(self):
        """LIO ignores a length of 0, and tcm_fc sends no residual: hosts get the whole buffer."""
        for changer in self.a, self.fc:
            changer.wait_until_ready()
            for cdb, length in ("1a 08 1d 00 ff 00", 24), (read_slots(40, 0), 0):
                self.assertIn(b"ABC001L8", changer.send(read_slots(40, 4096), read=4096).data[:255])
                answer = changer.send(cdb, read=255)
                self.assertEqual(answer.outcome, "good")
                self.assertEqual(answer.data[length:].strip(b"\0"), b"")

    def check_an_inventory_of_300_kb(self):
        data = self.big.send(read_slots(BIG_SLOTS, 400000), read=400000).data
        self.assertEqual(len(data), 16 + BIG_SLOTS * 52)
        descriptors = [data[start:start + 52] for start in range(16, len(data), 52)]
        self.assertEqual([int.from_bytes(each[:2]) for each in descriptors],
                         list(range(1000, 1000 + BIG_SLOTS)))
        labels = {each[12:44] for each in descriptors if each[2] & 1}
        self.assertEqual(len(labels), BIG_SLOTS * 3 // 4)

    def test_a_move_of_35_seconds_and_meanwhile_an_inventory_of_300_kb(self):
        """The move outlasts TCMU's default time-out of 30 seconds, and holds up nobody."""
        self.library.do("move-time 35")
        self.addCleanup(self.library.do, "move-time 0")
        job = self.start_held_move(self.a)
        for changer in self.a, self.b:
            self.assertEqual(changer.send("12 00 00 00 24 00", read=36).data[0], 0x08)
        self.check_an_inventory_of_300_kb()
        self.assertTrue(job.running)
        self.library.do("robot release")
        self.assertEqual(Answer.of(job.wait()).outcome, "good")

    def test_abort_task_does_not_wait_for_the_move(self):
        aborts, resets = (self.library.count(f"function * {name}") for name in ("ABORT", "*RESET"))
        job = self.start_held_move(self.a, timeout=5)  # at which Linux sends ABORT TASK
        self.assertEqual(Answer.of(job.wait(check=False)).outcome, "no status")
        self.library.wait_for("function * ABORT", aborts + 1)
        # Had the abort not been answered, Linux would have gone on to a reset.
        self.assertEqual(self.library.count("function * *RESET"), resets)
        self.assertEqual([self.news(self.a), self.news(self.b)], [self.after_abort] * 2)

    def test_lun_reset_does_not_wait_for_the_move(self):
        job = self.start_held_move(self.a)
        resets = self.library.count("function * *RESET")
        self.machine.run(f"sg_reset --device --no-esc {self.a.path}")
        self.assertNotEqual(Answer.of(job.wait(check=False)).outcome, "good")
        self.library.wait_for("function * *RESET", resets + 1)
        for changer in self.a, self.b:
            self.assertEqual(self.news(changer), ["06/29/03", *self.after_abort])

    def test_lun_reset_ends_another_hosts_move_with_an_error(self):
        job = self.start_held_move(self.a)
        self.machine.run(f"sg_reset --device --no-esc {self.b.path}")
        self.assertRegex(Answer.of(job.wait(check=False)).outcome, "^0B/")

    def test_killing_the_daemon_in_a_move(self):
        job = self.start_held_move(self.a)
        self.machine.stop_service("daemon", "KILL")
        self.assertEqual(Answer.of(job.wait(check=False)).outcome, "0B/08/00")
        self.assertEqual([self.a.outcome(), self.b.outcome()], ["02/04/12", "02/04/12"])
        self.machine.start_service("daemon")
        rig.wait_until(lambda: not self.machine.status()["problems"], "adtgw lio to come back")

    def test_killing_tcmu_runner_in_a_move(self):
        self.assertEqual(self.a.outcome(RESERVE), "good")
        job = self.start_held_move(self.a)
        self.machine.stop_service("runner", "KILL")
        self.assertEqual(Answer.of(job.wait(check=False)).outcome, "02/08/00")
        self.assertEqual(self.b.outcome(), "02/08/00")
        self.machine.wait_for("adtgw status | grep 'tcmu-runner is not running'")
        self.machine.start_service("runner")
        for sense in self.after_abort:
            self.assertEqual([self.a.outcome(), self.b.outcome()], [sense, sense])
        self.assertEqual(self.b.outcome(), "conflict")
        self.assertEqual(self.a.outcome(RELEASE), "good")

    def test_a_restarted_tcmu_runner_fails_the_move_that_it_finds(self):
        """Left to itself it would answer BUSY, and Linux would send the move again."""
        self.assertEqual(self.machine.stop_service("lio"), 0)
        self.addCleanup(self.machine.start_service, "lio")
        job = self.start_held_move(self.a)
        self.machine.stop_service("runner", "KILL")
        self.assertTrue(job.running)
        self.machine.start_service("runner")
        self.assertEqual(Answer.of(job.wait(check=False)).outcome, "02/08/00")

    def test_stopping_tcmu_runner_does_not_wait_for_the_move(self):
        job = self.start_held_move(self.a)
        self.assertEqual(self.machine.stop_service("runner"), 0)
        self.assertEqual(Answer.of(job.wait(check=False)).outcome, "0B/08/00")
        self.machine.start_service("runner")

    def test_opcode_e7_even_as_a_devices_first_command(self):
        self.machine.stop_service("runner")
        self.machine.start_service("runner")
        cdb = "e7 01 03 e8 00 00 00 05 00 00"
        self.assertEqual(self.a.outcome(cdb), "good")
        self.assertEqual(self.crossings(cdb), 1)

    def test_a_change_of_mode_reaches_hosts_that_stay_logged_in(self):
        session = f"grep 'Session ID' {ACLS}/{initiator('a')}/info"
        before = self.machine.run(session).text
        for mode in self.other_mode, self.mode:
            self.machine.reload(self.config(mode=mode))
            self.assertEqual(self.big.outcome(), "good")
            self.a.wait_until_ready()
            reserves = self.crossings(RESERVE)
            self.assertEqual([self.a.outcome(RESERVE), self.a.outcome(RELEASE)], ["good", "good"])
            self.assertEqual(self.crossings(RESERVE) - reserves, 1 if mode == "passthrough" else 0)
        self.assertEqual(self.machine.run(session).text, before)

    def luns_of_a(self):
        listing = self.machine.run(f"sg_luns --quiet {self.big.path}").text
        return sorted(int(lun[:4], 16) for lun in listing.split())

    def test_disabling_and_enabling_reach_hosts_that_stay_logged_in(self):
        job = self.start_held_move(self.a)
        self.addCleanup(self.machine.reload, self.config())
        self.machine.reload(self.config(enabled="no"))
        self.assertEqual(Answer.of(job.wait(check=False)).outcome, "0B/29/07")
        self.assertEqual([self.big.outcome(), self.big.outcome()], ["06/3F/0E", "good"])
        self.assertEqual(self.luns_of_a(), [1])
        # In place of a missing LUN 0, LIO shows a dummy of its own, which knows no changer command.
        self.assertEqual(self.a.outcome(move(1000, 500)), "05/20/00")
        self.library.do("robot release")
        self.machine.reload(self.config())
        self.assertEqual(self.luns_of_a(), [0, 1])

    def test_the_library_can_disable_itself(self):
        self.library.do("bridging off")
        rig.wait_until(lambda: self.luns_of_a() == [1], "the LUN to go")
        self.library.do(f"bridging {self.mode}")
        rig.wait_until(lambda: self.luns_of_a() == [0, 1], "the LUN to return")

    def test_lio_follows_the_running_config_and_not_the_file(self):
        self.machine.configure(self.config(enabled="no"))
        self.addCleanup(self.machine.configure, self.config())
        self.machine.stop_service("lio")
        self.machine.start_service("lio")
        self.machine.configure(self.config(enabled="no") + "mistake = 1\n")
        self.assertIn("mistake", self.machine.run("adtgw reload", check=False).text)
        self.assertEqual(self.luns_of_a(), [0, 1])
        self.assertEqual(self.a.outcome(), "good")
