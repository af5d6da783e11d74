"""The package on a machine that has a past: disks that targetcli serves, and release 0.1.0. The
disk is checked after every step."""

import unittest

import old_release
from packaged import CONFIG, HOST_SECTION, INITIATOR, TARGET, UNITS, PackageCase

DISK = "iqn.2026-12.local.test:disk"
DISK_NODE = f"iscsiadm -m node -T {DISK} -p 127.0.0.1"
SAVED = "/etc/rtslib-fb-target/saveconfig.json"
ZONED = "/sys/kernel/config/target/core/user_1/zoned"
OTHER_HOST = "iqn.2026-12.local.test:other"

# LIO's portal is the disk's too.
SETTINGS = f"""# The admin's own words.
[library main]
port = tcp://127.0.0.1:4169
frontend = lio
{HOST_SECTION}
[host other]
initiator = {OTHER_HOST}
"""


class Upgrade(PackageCase):
    def test_a_machine_with_a_past(self):
        self.old_package = old_release.package()
        self.boot()
        self.take_steps(self.serve_a_disk)
        for step in [self.install, self.reboot, self.purge, self.upgrade_an_unused_release,
                     self.purge, self.use_the_old_release, self.upgrade, self.purge]:
            self.take_steps(step, self.check_the_disk)

    def serve_a_disk(self):
        self.guest.run("head -c 1M /dev/urandom >/srv/disk && cp /srv/disk /srv/disk.expected")
        self.guest.run("targetcli", stdin=f"""
            /backstores/fileio create disk /srv/disk
            /iscsi create {DISK}
            /iscsi/{DISK}/tpg1/luns create /backstores/fileio/disk
            /iscsi/{DISK}/tpg1/acls create {INITIATOR}
            exit
            """.encode())
        self.saved = self.output(f"cat {SAVED}")
        self.assertIn('"ip_address": "0.0.0.0"', self.saved)
        self.guest.run(f"{DISK_NODE} -o new && {DISK_NODE} --login")

    def check_the_disk(self):
        disk = self.device(DISK, 0, "block")
        self.guest.run(f"dd if={disk} iflag=direct bs=1M | cmp - /srv/disk.expected")
        self.assertNotRegex(self.output("dmesg"), "connection.*error")
        self.assertEqual(self.output(f"cat {SAVED}"), self.saved)

    def install(self):
        self.guest.run(f"""set -e
            mkdir -p {ZONED}
            printf dev_size=1073741824,dev_config=zbc/@/srv/zoned >{ZONED}/control
            printf 1 >{ZONED}/enable""")
        runner = self.main_pid("tcmu-runner")
        self.assertIn("systemctl restart tcmu-runner", self.install_package(self.package))
        self.assertEqual(self.main_pid("tcmu-runner"), runner)
        self.assert_idle()

    def reboot(self):
        self.guest.run(f"{DISK_NODE} --logout")
        self.guest.reboot()
        self.guest.run("systemctl is-system-running --wait", check=False)
        self.assert_idle()
        self.assertLess(0, restored := int(
            self.unit_property("rtslib-fb-targetctl", "ActiveEnterTimestampMonotonic")))
        self.assertLess(restored, int(self.unit_property("adtgw", "InactiveExitTimestampMonotonic")))
        self.guest.run(f"{DISK_NODE} --login")

    def purge(self):
        self.guest.run("dpkg --purge adtgw")
        self.assertEqual(self.output(
            "find /etc /var/lib /sys/kernel/config -name '*adtgw*' ! -path '*/iscsi/nodes/*'"), "")

    def upgrade_an_unused_release(self):
        self.install_package(self.old_package)
        self.install_package(self.package)
        self.guest.run(f"cmp {CONFIG} /usr/share/adtgw/adtgw.conf")
        self.assert_config_is_private()
        self.assert_idle()

    def as_the_other_host(self, words):
        url = f"iscsi://127.0.0.1/{TARGET}:main/0"
        return self.guest.run(f"adtgw move --initiator {OTHER_HOST} {url} {words}", check=False)

    def use_the_old_release(self):
        self.install_package(self.old_package)
        self.guest.write(CONFIG, SETTINGS)
        self.guest.run("systemd-run --unit=test-adtsim adtsim --listen 127.0.0.1:4169"
                       " && systemctl restart adtgw adtgw-lio")
        self.log_in("main")
        changer = self.changer("main")
        self.guest.run(f"sg_persist -o --register -S abc123 --param-aptpl {changer}"
                       f" && sg_persist -o --reserve -K abc123 --prout-type=3 {changer}"
                       f" && mtx -f {changer} load 3 0")

    def state(self):
        changer = self.changer("main")
        # The generation starts again at each power-on.
        return self.output(f"sg_persist --read-full-status {changer} | grep -v generation;"
                           f"sg_inq --page=0x83 {changer}; mtx -f {changer} status; cat {CONFIG}")

    def upgrade(self):
        before, processes = self.state(), [self.main_pid(unit) for unit in UNITS.split()]
        self.assertRegex(before, r"(?s)Key=0xabc123.*Reservation holder.*Exclusive Access")
        self.install_package(self.package)
        for unit, old in zip(UNITS.split(), processes):
            self.assertNotIn(self.main_pid(unit), (0, old), f"{unit} was not restarted")
        self.assertEqual(self.state(), before)
        self.assertEqual(self.output("ls /etc/adtgw"), "adtgw.conf")
        self.assert_config_is_private()

        self.assertRegex(self.as_the_other_host("slot:1 drive:1").text, "(?i)reserv")
        changer = self.changer("main")
        self.guest.run(f"mtx -f {changer} unload 3 0"
                       f" && sg_persist -o --release -K abc123 --prout-type=3 {changer}")
        self.assertEqual(self.as_the_other_host("slot:1 drive:1").status, 0)
        self.guest.run(f"iscsiadm -m node -T {TARGET}:main --logout")


if __name__ == "__main__":
    unittest.main()
