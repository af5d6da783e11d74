"""What the tests of the Debian package share: a guest that boots systemd, and is its own host."""

import os
import sys
import time
from pathlib import Path

import rig
from guest import Guest

CONFIG = "/etc/adtgw/adtgw.conf"
TARGET = "iqn.2026-12.local.adtgw"
UNITS = "adtgw adtgw-lio tcmu-runner"
INITIATOR = "iqn.2026-12.local.test:guest"
HOST_SECTION = f"""
[host guest]
initiator = {INITIATOR}
chap_user = guest
chap_secret = "a-test-secret"
"""


class PackageCase(rig.Case):
    """The test is registered with PACKAGE, so that the package is built before it runs."""

    def boot(self, serial=None):
        version = self.run_ok("adtgw", "--version").split()[1]
        build = Path(os.environ["ADTGW_BIN_DIR"]).parent
        self.package = next(build.glob(f"adtgw_{version}_*.deb"), None)
        self.assertIsNotNone(self.package, "run `./run package` first")
        self.guest = self.enterContext(Guest(serial=serial, systemd=True))
        self.guest.write("/etc/iscsi/initiatorname.iscsi", f"InitiatorName={INITIATOR}\n")
        self.guest.run("systemctl is-system-running --wait", check=False)

    def take_steps(self, *steps):
        """They build on each other, so the first failure ends the test."""
        for step in steps:
            began = time.monotonic()
            try:
                step()
            except AssertionError:
                print(self.guest.run("journalctl -b -n 120 --no-pager").text, file=sys.stderr)
                raise
            print(f"{step.__name__}: {time.monotonic() - began:.0f} s", file=sys.stderr)

    def output(self, command):
        return self.guest.run(command).stdout.decode().strip()

    def unit_property(self, unit, name):
        return self.output(f"systemctl show --value -p {name} {unit}")

    def main_pid(self, unit):
        return int(self.unit_property(unit, "MainPID"))

    def install_package(self, package):
        """Returns what dpkg printed. It has no input, so a question would make it fail."""
        self.guest.install(package, "/root")
        return self.guest.run(f"dpkg -i {package.name}").text

    def configure(self, settings):
        self.guest.write(CONFIG, settings)
        self.guest.run("adtgw reload")

    def assert_config_is_private(self):
        self.assertEqual(self.output(f"stat -c '%U:%G %a' {CONFIG}"), "root:adtgw 640")

    def assert_idle(self):
        self.guest.run("systemctl is-active adtgw adtgw-lio")
        self.assertNotIn("adtgw", self.output("ss --listening --tcp --processes"))

    def log_in(self, library, portal="127.0.0.1"):
        """The manual's steps for a Linux host."""
        node = f"iscsiadm -m node -T {TARGET}:{library} -p {portal}"
        self.guest.run(f"{node} -o new")
        self.guest.run(f"{node} -o update -n node.startup -v automatic"
                       " -n node.session.auth.authmethod -v CHAP"
                       " -n node.session.auth.username -v guest"
                       " -n node.session.auth.password -v a-test-secret")
        self.guest.wait_for(f"{node} --login")

    def device(self, target, lun, kind="scsi_generic"):
        """The node of a LUN to which the guest has logged in, once it exists."""
        return self.guest.wait_for(
            f"name=$(grep -lx {target} /sys/class/iscsi_session/*/targetname)"
            f" && node=$(ls ${{name%/*}}/device/target*/*:{lun}/{kind})"
            " && test -e /dev/$node && printf /dev/$node").stdout.decode()

    def changer(self, library):
        """The library's SCSI generic device, once it answers."""
        device = self.device(f"{TARGET}:{library}", 0)
        self.guest.wait_for(f"mtx -f {device} status")
        return device
