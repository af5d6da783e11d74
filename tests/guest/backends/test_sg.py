"""The SCSI generic back end on Debian's kernel. open-iscsi makes tgt's changer a local device."""

import os
import re
import unittest
from pathlib import Path

import rig
from machine import RELEASE, RESERVE, TARGET, Answer, Changer, Machine, MachineCase, initiator

LIBRARY = "iqn.2026-12.test.tgt:library"
LINK = "/dev/tape/by-id/scsi-robot"
MOVE = "a5 00 00 01 03 e9 03 f2 00 00 00 00"  # from slot 2 to slot 11

# A changer at LUN 1, its drive at 2, a disk at 3, and another changer at 4.
START_TGT = f"""set -e
    mkdir -p /tmp/media; cd /tmp/media
    for store in robot disk other; do head -c 1048576 /dev/zero >$store; done
    tgtimg --op new --device-type tape --barcode TGT001L8 --size 1 --type data \\
        --thin-provisioning --file TGT001L8
    tgtd --iscsi portal=127.0.0.1:3261 >/dev/null 2>&1
    until tgtadm --mode system --op show; do sleep 0.2; done
    tgtadm --lld iscsi --mode target --op new --tid 1 --targetname {LIBRARY}
    new="tgtadm --mode logicalunit --op new --tid 1 --lun"
    $new 1 --backing-store $PWD/robot --device-type changer
    $new 2 --device-type tape
    $new 3 --backing-store $PWD/disk
    $new 4 --backing-store $PWD/other --device-type changer
    for setting in media_home=$PWD element_type=1,start_address=1,quantity=1 \\
        element_type=4,start_address=500,quantity=1 element_type=4,address=500,tid=1,lun=2 \\
        element_type=2,start_address=1000,quantity=12 \\
        element_type=2,address=1000,barcode=TGT001L8,sides=1 \\
        element_type=2,address=1001,barcode=TGT002L8,sides=1; do
        tgtadm --mode logicalunit --op update --tid 1 --lun 1 --params $setting
    done
    tgtadm --lld iscsi --mode target --op bind --tid 1 --initiator-address 127.0.0.1"""

CONFIG = f"""
[library main]
port = {{port}}
frontend = {{frontend}}
target = {TARGET}

[host both]
initiator = {initiator("a")}, {initiator("b")}
"""

QUESTIONS = ["12 00 00 00 ff 00", "12 01 80 00 ff 00", "12 01 83 00 ff 00", "1a 08 1d 00 ff 00",
             "1a 08 3f 00 ff 00", "1a 08 33 00 ff 00", "b8 12 03 e8 00 0c 00 00 10 00 00 00",
             "b8 14 01 f4 00 01 01 00 10 00 00 00"]


class ScsiGeneric(MachineCase):
    @classmethod
    def setUpClass(cls):
        cls.machine = cls.enterClassContext(Machine())
        cls.machine.install(Path(os.environ["ADTGW_BIN_DIR"]) / "adtsim", "/usr/local/bin")
        cls.machine.run("modprobe st; mkdir -p /dev/tape/by-id")
        cls.machine.run(START_TGT)

    def attach_library(self):
        self.machine.log_in("hba", "127.0.0.1:3261", LIBRARY)
        self.addCleanup(self.machine.log_out, "hba")
        session = self.machine.session_folder("hba")
        self.target = self.machine.wait_for(f"ls -d {session}/device/target*").text.strip()
        self.node(4, "scsi_changer")
        return self.robot()

    def robot(self):
        """The guest has no udev, so this does what the package's rule would."""
        changer = Changer(self.machine, f"{self.target}/*:1")
        self.machine.run(f"chown adtgw {changer.path}; ln -sfn {changer.path} {LINK}")
        return changer

    def node(self, lun, kind):
        listing = self.machine.wait_for(f"ls {self.target}/*:{lun}/{kind}")
        return "/dev/" + listing.text.split()[0]

    def remove(self, lun):
        self.machine.run(f"echo 1 >$(echo {self.target}/*:{lun})/delete")

    def rescan(self, lun):
        host = re.search(r"target(\d+)", self.target)[1]
        self.machine.run(f"echo 0 0 {lun} >/sys/class/scsi_host/host{host}/scan")

    def configure(self, port, frontend="builtin"):
        self.machine.configure(CONFIG.format(port=port, frontend=frontend))

    def serve(self, port, frontend="builtin"):
        self.configure(port, frontend)
        self.addCleanup(self.machine.stop_services)
        for service in ["runner", "daemon", "lio"] if frontend == "lio" else ["daemon"]:
            self.machine.start_service(service)
        self.machine.wait_for_links()
        if frontend == "lio":
            self.machine.run("adtgw reload")
            self.addCleanup(self.machine.run, "adtgw lio --teardown")
            self.addCleanup(self.machine.stop_service, "lio")

    def host(self, name):
        self.machine.log_in(name)
        self.addCleanup(self.machine.run, f"iscsiadm -m node -I {name} --logout")
        changer = self.machine.changer(name)
        changer.wait_until_ready()
        return changer

    def library_status(self):
        return self.machine.status()["libraries"][0]

    def check_like_a_cable(self, through, straight):
        def listing(changer):
            return changer.mtx("status").split("\n", 1)[1]

        straight.wait_until_ready()
        through.wait_until_ready()
        through.mtx("load 1 0")
        self.assertIn("Data Transfer Element 0:Full (Storage Element 1 Loaded)", listing(straight))
        self.assertEqual(listing(through), listing(straight))
        for cdb in QUESTIONS:
            size = 4096 if cdb.startswith("b8") else 255
            self.assertEqual(through.send(cdb, size), straight.send(cdb, size), cdb)
        through.mtx("unload 1 0")
        self.assertIn("Storage Element 1:Full :VolumeTag=TGT001L8", listing(straight))

    def check_front_end(self, frontend, by_link):
        robot = self.attach_library()
        self.serve(LINK if by_link else robot.path, frontend)
        a, b = self.host("a"), self.host("b")
        self.check_like_a_cable(a, robot)
        self.assertEqual(robot.outcome(RESERVE), "05/20/00")
        b.wait_until_ready()
        self.assertEqual([a.outcome(RESERVE), b.outcome(MOVE), a.outcome(RELEASE)],
                         ["good", "conflict", "good"])

        # The other changer takes the number that ours had, and the hosts' devices look like ours.
        self.machine.run(f"chown adtgw {a.path} {b.path}")
        self.remove(4)
        self.remove(1)
        self.machine.run(f"ln -sfn {a.path} {LINK}")
        rig.wait_until(lambda: a.outcome() == "02/04/12", "not ready")
        self.rescan(4)
        self.assertEqual(self.node(4, "scsi_generic"), robot.path)
        self.machine.run(f"chown adtgw {robot.path}")
        problem = "this machine itself exports" if by_link else "is now another changer"
        rig.wait_until(lambda: problem in str(self.library_status()["problems"]), problem)
        self.rescan(1)
        returned = self.robot()
        self.assertNotEqual(returned.path, robot.path)
        self.machine.wait_for_links()
        self.assertEqual(self.library_status()["link"]["device"], returned.path)
        self.check_like_a_cable(a, returned)

    def test_the_built_in_target_follows_a_changer_that_is_named_by_its_number(self):
        self.check_front_end("builtin", by_link=False)

    def test_lio_follows_a_changer_that_is_named_by_a_link(self):
        self.check_front_end("lio", by_link=True)

    def test_lio_does_not_guess_the_direction_of_a_vendors_command(self):
        self.attach_library()
        self.serve(LINK, "lio")
        a = self.host("a")
        vendor = "c5 00 00 00 00 00 00 00 40 00"
        self.assertEqual(a.send(vendor, 64).outcome, "05/20/00")
        self.machine.run("grep 'refused opcode C5h' /tmp/daemon.log")
        self.assertEqual(a.outcome(), "good")

    def test_a_command_in_flight_fails_when_the_way_to_the_device_breaks(self):
        self.attach_library()
        self.serve(self.node(1, "scsi_changer"))
        a = self.host("a")
        trace = self.machine.start("echo $$ >/run/trace.pid; exec adtgw trace >/tmp/trace.log")
        self.addCleanup(trace.wait, check=False)
        self.addCleanup(self.machine.run, "kill $(cat /run/trace.pid)")
        self.machine.wait_for(f"sg_raw {a.path} 00 00 00 00 00 00;"
                              " grep 'TEST UNIT READY: GOOD' /tmp/trace.log")
        self.machine.run("kill -STOP $(pidof tgtd)")
        self.addCleanup(self.machine.run, "kill -CONT $(pidof tgtd)")
        # LOG SENSE, since a move might wait in the gateway behind a poll of its own.
        command = a.start("4d 00 00 00 00 00 00 00 40 00", 64)
        rig.wait_until(lambda: "sent" in str(self.library_status()["in_flight"]), "the command")
        self.machine.run("ss -K dport = :3261")
        self.assertEqual(Answer.of(command.wait(check=False)).outcome, "0B/08/00")
        self.machine.run("kill -CONT $(pidof tgtd)")
        a.wait_until_ready()

    def test_what_cannot_be_served_is_named_with_the_remedy(self):
        robot = self.attach_library()
        doctor = "setpriv --reuid=adtgw --regid=adtgw --clear-groups adtgw doctor"
        for port, problem in [(self.node(2, "scsi_generic"), "is a tape drive"),
                              ("/dev/st0", "is a tape drive"),
                              (self.node(3, "scsi_generic"), "is a disk"),
                              ("/dev/vda", "is a disk"),
                              (self.node(4, "scsi_generic"), "read and write access")]:
            self.configure(port)
            self.assertIn(problem, self.machine.run(doctor, check=False).text)
        self.assertIn("TGT001L8", self.machine.run(f"adtgw inventory {LINK}").text)
        self.configure(LINK)
        self.assertIn("VIRTUAL-CHANGER", self.machine.run(doctor).text)

        self.serve(LINK)
        second = self.machine.run(f"timeout 5 adtsim --backend {robot.path} --pty /tmp/pty",
                                  check=False)
        self.assertIn("in use by another program", second.text)
        self.configure(f"{LINK}\nmode = passthrough")
        self.assertIn("hosted", self.machine.run("adtgw check", check=False).text)

    def test_adtsim_puts_the_changer_behind_an_adt_port(self):
        robot = self.attach_library()
        simulator = self.machine.start(
            f"echo $$ >/run/adtsim.pid; exec adtsim --backend {robot.path} "
            "--listen 127.0.0.1:4169 2>/tmp/adtsim.log")
        self.addCleanup(simulator.wait)
        self.addCleanup(self.machine.run, "kill $(cat /run/adtsim.pid)")
        self.serve("tcp://127.0.0.1:4169")
        self.check_like_a_cable(self.host("a"), robot)

    def test_a_name_whose_first_address_refuses_is_reached_at_its_second(self):
        lookup = "python3 -c 'import socket; print(socket.getaddrinfo(\"localhost\", 0)[0][4][0])'"
        self.assertEqual(self.machine.run(lookup).text, "::1\n")
        self.assertIn("TGT001L8",
                      self.machine.run(f"adtgw inventory iscsi://localhost:3261/{LIBRARY}/1").text)

    def test_the_table_of_every_back_end(self):
        table = Path(os.environ["BACKEND_TABLE"])
        self.machine.install(table, "/usr/local/bin")
        self.machine.install(next(Path("/usr/lib").glob("*/libcmocka.so.0")), "/usr/lib")
        self.machine.add_initiator("table", initiator("t"))
        # The ch driver's own first commands would fall in the middle of the table's.
        self.machine.run("modprobe -r ch")
        self.addCleanup(self.machine.run, "modprobe ch")
        report = self.machine.run(f"ADTGW_BIN_DIR=/usr/local/bin {table.name} sg", timeout=900)
        self.assertRegex(report.text, r"\[  PASSED  \] [1-9]\d* test")


if __name__ == "__main__":
    unittest.main()
