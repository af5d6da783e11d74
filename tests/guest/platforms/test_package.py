"""The packaged services within their limits, in one boot: what they may open, each way to a library
and each front end, a machine that has no LIO, and a wrong config file."""

import unittest

import rig
from packaged import CONFIG, HOST_SECTION, TARGET, PackageCase

ROBOT = "iqn.2026-12.local.test:robot"
ROBOT_NODE = f"iscsiadm -m node -T {ROBOT} -p 127.0.0.1:3261"
ON_THE_UART = "[library serial]\nport = /dev/ttyS1\nfrontend = lio\n"


class Package(PackageCase):
    def test_services(self):
        self.library = self.start_library()
        self.boot(self.library.port)
        self.take_steps(self.attach_devices, self.install_on_a_kernel_without_lio,
                        self.open_changers_and_nothing_else, self.serve_an_iscsi_changer,
                        self.serve_a_local_changer, self.serve_the_uart_through_lio,
                        self.stop_on_a_wrong_config, self.serve_without_tcmu_runner, self.remove)

    def attach_devices(self):
        self.guest.install(rig.SOURCE_DIR / "tests/guest/appliance/tape-library", "/root")
        self.guest.run(f"./tape-library && {ROBOT_NODE} -o new && {ROBOT_NODE} --login")
        self.guest.run("modprobe scsi_debug && udevadm settle")

    def install_on_a_kernel_without_lio(self):
        self.module = self.output("modinfo --filename target_core_user")
        self.guest.run(f"systemctl stop tcmu-runner && rmmod target_core_user"
                       f" && mv {self.module} {self.module}.away")
        # In between, udev reads our rule while its user does not exist yet, as any event can cause.
        self.guest.install(self.package, "/root")
        self.guest.run(f"dpkg --unpack {self.package.name} && udevadm control --reload"
                       " && udevadm trigger --settle --subsystem-match=scsi_generic"
                       " && dpkg --configure adtgw")
        self.assert_idle()
        self.assertEqual(self.unit_property("tcmu-runner", "ActiveState"), "inactive")
        self.assertEqual(self.unit_property("tcmu-runner", "NRestarts"), "0")
        self.assert_config_is_private()

    def openable(self):
        """The SCSI nodes that the daemon's user and groups may read or write."""
        process = f"/proc/{self.main_pid('adtgw')}/status"
        groups = self.output(f"sed -n 's/^Groups://p' {process}").split()
        return self.output(
            f"cd / && udevadm settle && setpriv --reuid=adtgw --regid=adtgw"
            f" --groups={','.join(groups)}"
            " find /dev/sg* /dev/sd* /dev/st0 /dev/nst0 /dev/bsg/* -readable -print"
            " -o -writable -print").split()

    def open_changers_and_nothing_else(self):
        process = self.output(f"cat /proc/{self.main_pid('adtgw')}/status")
        self.assertIn(f"Uid:\t{self.output('id -u adtgw')}\t", process)
        for line in "CapBnd:\t0000000000000000", "NoNewPrivs:\t1", "Seccomp:\t2":
            self.assertIn(line, process)
        # First the changer that was there before the package, then one that comes after it.
        for change in "true", f"{ROBOT_NODE} --logout && {ROBOT_NODE} --login":
            self.guest.run(change)
            self.robot = self.device(ROBOT, 1)
            self.assertEqual(self.openable(), [self.robot])
            self.assertEqual(self.output(f"stat -c '%G %a' {self.robot}"), "tape 660")

    def serve(self, port):
        self.configure(f"[library main]\nport = {port}\n{HOST_SECTION}")

    def move_through_the_gateway(self, source, destination):
        self.guest.run(f"mtx -f {self.changer('main')} transfer {source} {destination}")
        self.assertRegex(self.guest.wait_for(f"mtx -f {self.robot} status").text,
                         f"Storage Element {destination}:Full :VolumeTag=BAK001L8")

    def serve_an_iscsi_changer(self):
        self.serve(f"iscsi://localhost:3261/{ROBOT}/1")
        self.log_in("main")
        self.move_through_the_gateway(1, 3)

    def serve_a_local_changer(self):
        self.serve(self.robot)
        self.move_through_the_gateway(3, 4)
        self.assertIn(self.robot, self.output(f"readlink /proc/{self.main_pid('adtgw')}/fd/*"))

    def serve_the_uart_through_lio(self):
        self.guest.run(f"mv {self.module}.away {self.module} && systemctl start tcmu-runner")
        self.configure(f"[lio]\nlisten = 127.0.0.1:3262\n{ON_THE_UART}"
                       f"[library main]\nport = {self.robot}\n{HOST_SECTION}")
        self.log_in("serial", "127.0.0.1:3262")
        self.guest.run(f"mtx -f {self.changer('serial')} load 3 0")
        self.assertEqual(self.library.count("moved from=1002 to=500 label=ABC003L8"), 1)
        self.assertIn("115200", self.guest.run("adtgw status", check=False).text)

    def stop_on_a_wrong_config(self):
        self.guest.run(f"echo 'no_such_key = 1' >>{CONFIG}; ! systemctl restart adtgw adtgw-lio")
        for unit in "adtgw", "adtgw-lio":
            # One that will be started again is "activating".
            self.assertEqual(self.unit_property(unit, "ActiveState"), "failed")
        self.guest.run(f"sed -i /no_such_key/d {CONFIG} && systemctl start adtgw")
        self.guest.wait_for("systemctl is-active adtgw-lio")
        self.changer("serial")

    def serve_without_tcmu_runner(self):
        self.guest.run(f"iscsiadm -m node -T {TARGET}:serial --logout")
        self.serve(self.robot)
        self.guest.run("dpkg --purge tcmu-runner && systemctl restart adtgw adtgw-lio")
        self.move_through_the_gateway(4, 5)

    def remove(self):
        self.guest.run("dpkg --remove adtgw")
        self.assertEqual(self.output(f"stat -c '%U:%G %a' {self.robot}"), "root:tape 660")


if __name__ == "__main__":
    unittest.main()
