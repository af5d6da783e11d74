"""A whole library from `adtgw init`: tgt's changer and two tape drives on this machine's SCSI bus,
and a host that reaches them only through the gateway."""

import json
import re
import unittest
from pathlib import Path

from machine import CONFIGFS, RESERVE, Answer
from packaged import CONFIG, INITIATOR, TARGET, PackageCase

HERE = Path(__file__).parent
MAIN = f"{TARGET}:main"
CABLE = "iqn.2026-12.local.test:sas"
OTHER, READER = "iqn.2026-12.local.test:other", "iqn.2026-12.local.test:reader"
THROUGH = f"/dev/tape/by-path/ip-127.0.0.1:3260-iscsi-{MAIN}-lun"
READ_KEYS = "5e 00 00 00 00 00 00 00 00 00"
CONNECT = "adtgw connect --address 127.0.0.1 --only"
HOSTS = f"""
[host other]
initiator = {OTHER}

[host reader]
initiator = {READER}
access = read-only
"""
STORAGE = """
Storage { Name = guest-sd; WorkingDirectory = /var/lib/bacula; Pid Directory = /run/bacula }
Director { Name = guest-dir; Password = "test" }
Messages { Name = Standard; director = guest-dir = all }
"""
MEET = '#!/bin/sh\ntouch /run/met-$1\nuntil test -e /run/met-$2; do sleep 0.2; done\n'
# It writes until it is told to stop, and prints how many blocks.
WRITER = f"""python3 -c '
import os, time
tape, count = os.open("{THROUGH}-1-nst", os.O_WRONLY), 0
while not os.path.exists("/run/stop-writing"):
    count += os.write(tape, bytes(4096)) // 4096
    open("/run/writing", "w").close()
    time.sleep(0.1)
os.close(tape)
print(count)'"""


class Drives(PackageCase):
    def test_library(self):
        self.boot()
        self.take_steps(self.install, self.init_and_connect, self.compare_with_the_drive,
                        self.share_between_hosts, self.reload_during_a_write, self.replug,
                        self.back_up, self.reboot_with_other_numbers, self.restore,
                        self.list_the_drives, self.remove)

    def drives(self, *fields):
        status = json.loads(self.guest.run("adtgw status --json", check=False).stdout)
        return [tuple(drive[field] for field in fields)
                for drive in status["libraries"][0]["drives"]]

    def wait_for_drives(self, *exported):
        self.guest.wait_for("adtgw status --json | python3 -c 'import json, sys; sys.exit(["
                            'd["exported"] for d in json.load(sys.stdin)["libraries"][0]["drives"]'
                            f"] != {list(exported)})'")

    def luns_of(self, initiator):
        return self.output(f"cd {CONFIGFS}/iscsi/{MAIN}/tpgt_4169/acls/{initiator} && echo lun_*")

    def generic(self, initiator, lun):
        return self.guest.wait_for(
            f"for name in $(grep -lx {initiator} /sys/class/iscsi_session/*/initiatorname); do"
            f" grep -qx {MAIN} ${{name%/*}}/targetname && session=${{name%/*}}; done;"
            f" node=/dev/$(ls $session/device/target*/*:{lun}/scsi_generic) && test -c $node"
            " && printf $node").stdout.decode()

    def serial_at(self, lun):
        return self.output(f"sg_inq --page=0x80 {self.generic(INITIATOR, lun)}").split()[-1]

    def outcome(self, device, cdb):
        return Answer.of(self.guest.run(f"sg_raw -v {device} {cdb}", check=False)).outcome

    def mtx(self, words):
        return self.output(f"mtx -f {THROUGH}-0-changer {words}")

    def connect(self):
        self.guest.run(f"{CONNECT} open-iscsi --secrets guest | sh -e")
        self.wait_for_links()

    def wait_for_links(self):
        self.guest.wait_for("udevadm settle &&"
                            f" ls -L {THROUGH}-0-changer {THROUGH}-1-nst {THROUGH}-2-nst")

    def disconnect(self):
        node = f"iscsiadm -m node -T {MAIN}"
        self.guest.run(f"{node} --logout && {node} -o delete")

    def install(self):
        self.install_package(self.package)
        for file in "attach-library", "tape_probe.py":
            self.guest.install(HERE / file, "/root")
        self.guest.run("./attach-library 1 2")

    def init_and_connect(self):
        found = self.guest.run(f"adtgw init --write --host {INITIATOR} && adtgw reload").text
        self.assertRegex(found, r"(?s)VIRTUAL-CHANGER.*D2.*D1")
        self.assertEqual(self.drives("element", "index", "serial", "device", "lun", "exported"),
                         [(500, 0, "D2", "/dev/nst1", 1, True),
                          (501, 1, "D1", "/dev/nst0", 2, True)])
        self.connect()
        self.assertEqual([self.serial_at(1), self.serial_at(2)], ["D2", "D1"])
        self.assertIn("BAK001L8", self.mtx("status"))
        self.guest.run("adtgw doctor")
        self.settings = self.output(f"cat {CONFIG}") + "\n"

    def compare_with_the_drive(self):
        self.mtx("load 4 0")
        direct, through = (json.loads(self.output(f"python3 tape_probe.py {device}"))
                           for device in (self.device(f"{CABLE}2", 1), self.generic(INITIATOR, 1)))
        for name, answer in direct.items():
            if not re.match("space|after", name):
                self.assertEqual(answer["status"], 0 if re.match("write|read", name) else 2, name)
            self.assertTrue(answer.get("intact", True) or name == "long block", name)
        # tgt sends none of a block that is too long, and LIO reports no residual for no data.
        self.assertEqual([each["long block"].pop("residual") for each in (direct, through)],
                         [4096, 0])
        self.assertEqual(through, direct)

    def share_between_hosts(self):
        self.configure(self.settings + HOSTS)
        for name, initiator in ("other", OTHER), ("reader", READER):
            self.guest.add_initiator(name, initiator)
            node = f"iscsiadm -m node -T {MAIN} -p 127.0.0.1 -I {name}"
            self.guest.run(f"{node} -o new && {node} --login")
        self.assertRegex(self.output(f"sg_luns --quiet {self.generic(READER, 0)}"), r"\A0{16}\Z")

        # LIO would grant these. It leaves them to the drive, and tgt's has no reservations.
        direct = self.device(f"{CABLE}2", 1)
        for device in direct, self.generic(INITIATOR, 1), self.generic(OTHER, 1):
            self.guest.wait_for(f"sg_raw {device} 00 00 00 00 00 00")
            self.assertEqual([self.outcome(device, RESERVE), self.outcome(device, READ_KEYS)],
                             ["05/20/00", "05/20/00"])
        self.guest.run("for name in other reader; do iscsiadm -m node -I $name --logout; done")
        # All three hosts are this machine, so their devices took the same links in turn.
        self.wait_for_links()

    def reload_during_a_write(self):
        self.guest.run(f"mt -f {THROUGH}-1-nst rewind")
        writer = self.guest.start(WRITER)
        self.guest.wait_for("test -e /run/writing")
        self.configure(self.settings)
        self.guest.run("systemctl restart tcmu-runner adtgw adtgw-lio && adtgw reload")

        # A new LUN for the writing host has to wait; LIO would fail a write to announce it.
        self.guest.write(CONFIG, f"{self.settings}{HOSTS}[library second]\nport = /dev/ttyS1\n"
                                 f"frontend = lio\ntarget = {MAIN}\nlun = 7\n")
        self.assertIn(f"a change to the LUNs of {INITIATOR} waits",
                      self.guest.run("adtgw reload", check=False).text)
        self.assertEqual(self.luns_of(INITIATOR), "lun_0 lun_1 lun_2")
        self.assertEqual(self.luns_of(OTHER), "lun_0 lun_1 lun_2 lun_7")
        self.guest.run("rm /run/writing")
        self.guest.wait_for("test -e /run/writing && touch /run/stop-writing")
        written = int(writer.wait().stdout)
        self.guest.run(f"mt -f {THROUGH}-1-nst rewind")
        self.assertEqual(int(self.output(f"dd if={THROUGH}-1-nst bs=4096 | wc -c")), 4096 * written)
        self.mtx("unload 4 0")
        self.disconnect()
        self.guest.wait_for(f"test -d {CONFIGFS}/iscsi/{MAIN}/tpgt_4169/acls/{INITIATOR}/lun_7")
        self.configure(self.settings)

    def replug(self):
        cable = f"iscsiadm -m node -T {CABLE}2"
        self.guest.run(f"{cable} --logout")
        self.wait_for_drives(False, True)
        self.assertEqual(self.luns_of(INITIATOR), "lun_0 lun_2")
        self.assertIn("no drive with the serial number D2",
                      self.guest.run("adtgw doctor", check=False).text)
        self.guest.run(f"{cable} --login")
        self.wait_for_drives(True, True)

        # It goes and returns at the same address, between two looks.
        address = self.output("basename $(realpath /sys/class/scsi_tape/nst0/device)")
        old = self.output(f"echo {CONFIGFS}/core/pscsi_4169/*-{address.replace(':', '.')}-*")
        self.guest.run(f"test -d {old} && echo 1 >/sys/class/scsi_device/{address}/device/delete"
                       f" && echo - - - >/sys/class/scsi_host/host{address.split(':')[0]}/scan")
        self.guest.wait_for(f"! test -d {old}")
        self.wait_for_drives(True, True)
        self.connect()
        self.assertEqual([self.serial_at(1), self.serial_at(2)], ["D2", "D1"])

    def console(self, *commands):
        return self.guest.run("bconsole", stdin="\n".join([*commands, ""]).encode()).text

    def start_bacula(self):
        self.guest.run("systemctl start bacula-sd bacula-fd bacula-director")
        self.guest.wait_for("bconsole </dev/null | grep '1000 OK'")

    def back_up(self):
        for name in "bacula-fd.conf", "bconsole.conf":
            self.guest.write(f"/etc/bacula/{name}", (HERE.parent / "appliance" / name).read_text())
        storage = self.output(f"{CONNECT} bacula-sd guest")
        director = self.output(f"{CONNECT} bacula-dir guest").replace("STORAGE-PASSWORD", "test")
        # tgt's sense at the end of data makes Linux return the last block again, with or without
        # the gateway. A second filemark stops Bacula before it.
        storage = storage.replace("Device Type = Tape", "Device Type = Tape\n  Two EOF = yes")
        self.guest.write("/etc/bacula/bacula-sd.conf", f"{STORAGE}{storage}\n")
        director = director.replace("STORAGE-ADDRESS", "127.0.0.1")
        self.guest.write("/etc/bacula/bacula-dir.conf",
                         f"{(HERE / 'bacula-dir.conf').read_text()}{director}\n")
        self.guest.write("/usr/local/bin/meet", MEET)
        self.guest.run("chmod +x /usr/local/bin/meet && mkdir /srv/files && cd /srv/files"
                       " && head -c 4M /dev/urandom >one && head -c 4M /dev/urandom >two")
        self.start_bacula()
        labelled = self.console("label barcodes storage=main pool=Small drive=0 slots=1,2", "yes",
                                "label barcodes storage=main pool=Large drive=1 slots=3", "yes")
        self.assertEqual(labelled.count("successfully created"), 3, labelled)
        report = self.console("run job=One yes", "run job=Two yes", "wait", "messages")
        self.assertEqual(len(re.findall(r"Termination: +Backup OK", report)), 2, report)
        self.assertEqual(set(re.findall(r'Using Device "main-drive-(\d)"', report)), {"0", "1"})
        self.assertRegex(report, r"Volume name\(s\): +(BAK001L8\|BAK002L8|BAK002L8\|BAK001L8)")

    def reboot_with_other_numbers(self):
        # tgt forgets where its tapes are, and its drives are not there at boot.
        self.console(*(f"release storage=main drive={drive} slot=0" for drive in (0, 1)))
        self.guest.run("systemctl stop bacula-sd")
        self.disconnect()
        self.guest.run("iscsiadm -m node --logoutall=all")
        self.guest.reboot()
        self.guest.wait_for("systemctl is-active adtgw-lio")
        self.guest.run("./attach-library 2")
        self.wait_for_drives(True, False)  # with no robot to ask
        self.guest.run(f"iscsiadm -m node -T {CABLE}1 --login")
        self.wait_for_drives(True, True)
        self.assertEqual(self.drives("serial", "device", "lun"),
                         [("D2", "/dev/nst0", 1), ("D1", "/dev/nst1", 2)])
        self.guest.wait_for("adtgw status")
        self.connect()

    def restore(self):
        self.start_bacula()
        for name in "One", "Two":
            restore = f"restore client=guest-fd fileset={name} current select all done yes"
            self.assertIn("Restore OK", self.console(restore, "wait", "messages"))
        self.guest.run("diff -r /srv/files /srv/restored/srv/files && systemctl stop bacula-sd")
        self.disconnect()

    def list_the_drives(self):
        self.guest.write(CONFIG, self.settings.replace("= auto", "= /dev/nst1, /dev/vda"))
        refusal = self.guest.run("adtgw reload", check=False)
        self.assertNotEqual(refusal.status, 0)
        self.assertIn("/dev/vda is not a tape drive", refusal.text)
        self.assertEqual(self.luns_of(INITIATOR), "lun_0 lun_1 lun_2")
        # Nothing checks the file before a restart.
        self.guest.run("systemctl restart adtgw")
        self.wait_for_drives(True, False)
        self.assertIn("/dev/vda is not a tape drive", self.drives("reason")[1][0])
        self.assertEqual(self.luns_of(INITIATOR), "lun_0 lun_2")

    def remove(self):
        self.guest.run("dpkg --purge adtgw")
        self.assertEqual(self.output(f"find {CONFIGFS}/core /var/lib -maxdepth 1 -name 'pscsi*' -o"
                                     " -name 'adtgw*'"), "")


if __name__ == "__main__":
    unittest.main()
