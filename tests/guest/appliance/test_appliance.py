"""The life of an appliance, in one guest that boots systemd: install, configure, reboot, crash,
upgrade, back up and remove."""

import json
import unittest
from pathlib import Path

from packaged import CONFIG, HOST_SECTION, UNITS, PackageCase

HERE = Path(__file__).parent
ROBOT = "iscsi://127.0.0.1:3261/iqn.2026-12.local.test:robot/1"
MTX_CHANGER = "runuser -u bacula -- /etc/bacula/scripts/mtx-changer"

# "main" is adtsim, beyond the guest's second UART. "tapes" is the one that tape-library makes,
# whose robot another adtsim offers as an ADT link.
SETTINGS = """
[gateway]
http_listen = 127.0.0.1:9260

[library main]
port = /dev/ttyS1
frontend = lio

[library tapes]
port = tcp://127.0.0.1:4169
frontend = lio
""" + HOST_SECTION


class Appliance(PackageCase):
    def test_life(self):
        self.library = self.start_library()
        self.boot(self.library.port)
        self.take_steps(self.install, self.configure_and_reboot, self.crash_each_service,
                        self.upgrade, self.attach_tapes, self.use_mtx_changer,
                        self.back_up_and_restore, self.remove)

    def install(self):
        self.install_package(self.package)
        self.guest.run(f"systemctl is-active {UNITS}")

    def configure_and_reboot(self):
        self.guest.write(CONFIG, SETTINGS)
        self.guest.run("systemctl reload adtgw")
        self.log_in("main")
        # A host on another machine would go on polling throughout the shutdown, as this one does.
        self.guest.run("systemd-run -p DefaultDependencies=no sh -c 'while sleep 0.2; do"
                       f" sg_raw {self.changer('main')} 00 00 00 00 00 00; done >/dev/null 2>&1'")
        self.guest.reboot()
        self.guest.run(f"mtx -f {self.changer('main')} load 3 0")
        self.assertEqual(self.library.count("moved from=1002 to=500 label=ABC003L8"), 1)
        self.assertIn('adtgw_link_baud{library="main"} 115200',
                      self.output("curl -sS http://127.0.0.1:9260/metrics"))
        self.assertNotIn("ordering cycle", self.output("journalctl -b -t systemd"))

    def crash_each_service(self):
        # A stopped daemon is found by the watchdog.
        for unit, signal in ("adtgw", "STOP"), ("adtgw-lio", "KILL"), ("tcmu-runner", "KILL"):
            old = self.main_pid(unit)
            self.guest.run(f"kill -{signal} {old}")
            self.guest.wait_for(f"! test -e /proc/{old} && systemctl is-active {unit}")
            self.changer("main")

    def upgrade(self):
        self.guest.run(f"sg_persist -o --register -S abc123 --param-aptpl {self.changer('main')}")
        before = [self.main_pid(unit) for unit in UNITS.split()]
        self.guest.run("dpkg-deb -R adtgw_*.deb next"
                       " && sed -i '/^Version:/s/$/.1/' next/DEBIAN/control"
                       " && dpkg-deb -Znone -b next next.deb && dpkg -i next.deb")
        for unit, old in zip(UNITS.split(), before):
            self.assertNotIn(self.main_pid(unit), (0, old), f"{unit} was not restarted")
        self.assertEqual(self.output(f"cat {CONFIG}"), SETTINGS.strip())
        self.assert_config_is_private()
        self.assertIn("0xabc123", self.output(f"sg_persist --read-keys {self.changer('main')}"))

    def attach_tapes(self):
        self.guest.install(HERE / "tape-library", "/root")
        self.guest.run("./tape-library && systemd-run --unit=test-adtsim"
                       f" adtsim --listen 127.0.0.1:4169 --backend {ROBOT}")
        self.log_in("tapes")
        self.guest.run(f"udevadm settle && ln -s {self.changer('tapes')} /dev/changer")

    def use_mtx_changer(self):
        def ask(arguments, changer="/dev/changer"):
            return self.output(f"{MTX_CHANGER} {changer} {arguments}")

        serial = self.changer("main")
        self.assertEqual(ask("slots", serial), "26")
        self.assertEqual(ask("loaded 0 /dev/null 0", serial), "3")
        ask("unload 3 /dev/null 0", serial)
        ask("transfer 3 25", serial)
        self.assertIn("I:25:F:ABC003L8", ask("listall", serial))
        self.assertEqual(self.library.count("moved"), 3)

        self.assertEqual(ask("slots"), "6")
        ask("transfer 2 5")
        self.assertEqual(ask("list").split(), ["1:BAK001L8", "5:BAK002L8"])
        ask("load 5 /dev/nst0 0")
        self.assertIn("ONLINE", self.output("mt -f /dev/nst0 status"))
        self.assertEqual(ask("loaded 0 /dev/nst0 0"), "5")
        ask("unload 5 /dev/nst0 0")
        self.assertEqual(ask("loaded 0 /dev/nst0 0"), "0")

    def console(self, *commands):
        return self.guest.run("bconsole", stdin="\n".join([*commands, ""]).encode()).text

    def moves_of_tapes(self):
        libraries = json.loads(self.output("adtgw status --json"))["libraries"]
        return next(each["moves"] for each in libraries if each["name"] == "tapes")

    def back_up_and_restore(self):
        # tgt's BLANK CHECK does not say how much is missing, so Linux's st hands Bacula what its
        # buffer last held, which can be another tape's label. A filemark reads as empty.
        self.guest.run("set -e; for slot in 1 5; do mtx -f /dev/changer load $slot 0;"
                       " mt -f /dev/nst0 rewind; mt -f /dev/nst0 weof;"
                       " mtx -f /dev/changer unload $slot 0; done")
        for file in HERE.glob("*.conf"):
            self.guest.write(f"/etc/bacula/{file.name}", file.read_text())
        self.guest.run("mkdir /srv/files && head -c 2M /dev/urandom >/srv/files/data && "
                       "systemctl start bacula-sd bacula-fd bacula-director")
        self.guest.wait_for("bconsole </dev/null | grep '1000 OK'")
        labelled = self.console("label barcodes storage=Library pool=Tapes drive=0", "yes")
        self.assertEqual(labelled.count("successfully created"), 2, labelled)
        self.assertIn("Backup OK", self.console("run job=Backup yes", "wait", "messages"))

        # With the drive empty and the tapes swapped behind its back, Bacula must find them again.
        self.console("release storage=Library drive=0 slot=0")
        self.guest.run("mtx -f /dev/changer transfer 5 2 && mtx -f /dev/changer transfer 1 5")
        self.assertIn('Volume "BAK002L8" updated to reference slot 2',
                      self.console("update slots storage=Library drive=0"))
        before = self.moves_of_tapes()["good"]
        restore = "restore client=guest-fd fileset=Files current select all done yes"
        self.assertIn("Restore OK", self.console(restore, "wait", "messages"))
        self.guest.run("cmp /srv/files/data /srv/restored/srv/files/data")
        self.assertEqual(self.moves_of_tapes(), {"good": before + 1, "failed": 0, "unknown": 0})

    def remove(self):
        exports = "cd /sys/kernel/config/target && ls -d iscsi/*adtgw* core/user*"
        self.guest.run(exports)
        self.guest.run("systemctl stop bacula-sd test-adtsim && dpkg --remove adtgw")
        self.assertEqual(self.guest.run(exports, check=False).stdout, b"")
        self.guest.run(f"test -s {CONFIG} && test -d /var/lib/adtgw && dpkg --purge adtgw")
        self.guest.run("! test -e /etc/adtgw && ! test -e /var/lib/adtgw")


if __name__ == "__main__":
    unittest.main()
