"""A guest that is both the gateway's machine and its hosts, with adtsim on its UARTs."""

import json
import os
import re
import sys
import unittest
from dataclasses import dataclass
from pathlib import Path

import rig
from guest import Guest

TARGET = "iqn.2026-12.local.adtgw:main"
CONFIGFS = "/sys/kernel/config/target"
HANDLER_FOLDER = "/usr/lib/x86_64-linux-gnu/tcmu-runner"

TEST_UNIT_READY = "00 00 00 00 00 00"
RESERVE = "16 00 00 00 00 00"
RELEASE = "17 00 00 00 00 00"

# Each as a command, and what shows that it is ready. The daemon has no privileges.
SERVICES = {
    "daemon": ("setpriv --reuid=adtgw --regid=adtgw --clear-groups adtgw serve", "adtgw status"),
    "runner": ("tcmu-runner", "! flock -n /run/adtgw-handler.lock true && "
               "grep -q unblocked /sys/module/target_core_user/parameters/block_netlink"),
    "bare-runner": ("tcmu-runner", "grep -q Starting /var/log/tcmu-runner.log"),
    "lio": ("adtgw lio", "grep -q -e following -e waiting /tmp/lio.log"),
}


def initiator(host):
    return f"iqn.2026-12.local.test:{host}"


@dataclass
class Answer:
    """How a command ended: `outcome` is "good", "conflict", sense as "06/28/00", or "no status"."""
    outcome: str
    data: bytes

    @classmethod
    def of(cls, result):
        report = result.stderr.decode()
        if sense := re.search(r"Raw sense data.*\n((?:\s+[0-9a-f]{2})+)", report):
            fields = sense[1].upper().split()
            outcome = f"{fields[2]}/{fields[12]}/{fields[13]}"
        elif "Reservation Conflict" in report:
            outcome = "conflict"
        else:
            outcome = "good" if result.status == 0 else "no status"
        return cls(outcome, result.stdout)


class Changer:
    """One host's sg device."""

    def __init__(self, guest, sysfs_folder):
        self._guest = guest
        # The ch driver has sent its own first commands by the time that its folder appears.
        listing = guest.wait_for(f"cd {sysfs_folder}/. && ls scsi_changer && ls scsi_generic")
        self.path = "/dev/" + listing.text.split()[-1]

    def start(self, cdb, read=0, timeout=600):
        """Returns the Job, whose Result is for Answer.of()."""
        reading = f"--request={read} --binary" if read else ""
        return self._guest.start(
            f"sg_raw -v --cmdset=1 --timeout={timeout} {reading} {self.path} {cdb}")

    def send(self, cdb, read=0):
        return Answer.of(self.start(cdb, read).wait(check=False))

    def outcome(self, cdb=TEST_UNIT_READY):
        return self.send(cdb).outcome

    def wait_until_ready(self):
        """Also clears its unit attentions."""
        self._guest.wait_for(f"sg_raw {self.path} {TEST_UNIT_READY}")

    def mtx(self, words):
        return self._guest.run(f"mtx -f {self.path} {words}").text


class Machine(Guest):
    def __init__(self, *libraries):
        super().__init__(*(library.port for library in libraries))
        self._services = {}
        built = Path(os.environ["ADTGW_BIN_DIR"])
        self.install(built / "adtgw", "/usr/local/bin")
        self.install(built / "handler_adt.so", HANDLER_FOLDER)
        self.run("""set -e
            useradd --system adtgw
            install -d -o adtgw /run/adtgw /var/lib/adtgw /etc/adtgw
            chown adtgw /dev/ttyS1 /dev/ttyS2
            modprobe -a configfs sg ch iscsi_tcp
            mount -t configfs configfs /sys/kernel/config
            mkdir -p /run/lock
            iscsid""")

    def configure(self, text):
        self.write("/etc/adtgw/adtgw.conf", text)

    def reload(self, text):
        self.configure(text)
        self.run("adtgw reload")

    def status(self):
        return json.loads(self.run("adtgw status --json", check=False).stdout)

    def start_service(self, name):
        command, is_ready = SERVICES[name]
        self.run(f"cat /tmp/{name}.log >>/tmp/{name}.earlier; : >/tmp/{name}.log", check=False)
        self._services[name] = self.start(
            f"echo $$ >/run/{name}.pid; exec {command} >/tmp/{name}.log 2>&1")
        self.wait_for(is_ready)

    def stop_service(self, name, signal="TERM"):
        """Returns its exit status."""
        self.run(f"kill -{signal} $(cat /run/{name}.pid)")
        return self._services.pop(name).wait(check=False).status

    def stop_services(self):
        for name in list(self._services):
            self.stop_service(name)

    def wait_for_links(self):
        rig.wait_until(lambda: all(each["link"]["up"] for each in self.status()["libraries"]),
                       "the links")

    def log_in(self, host, portal="127.0.0.1", target=TARGET, check=True, **chap):
        """Logs in with open-iscsi. `chap` holds its settings, such as username and password_in."""
        node = f"iscsiadm -m node -T {target} -p {portal} -I {host}"
        settings = {f"node.session.auth.{name}": value for name, value in chap.items()}
        settings["node.session.auth.authmethod"] = "CHAP" if chap else "None"
        # On a busy machine the host's own pings would time out, and drop the session.
        settings["node.conn[0].timeo.noop_out_interval"] = 0
        settings["node.conn[0].timeo.noop_out_timeout"] = 0
        updates = " ".join(f"-n '{name}' -v '{value}'" for name, value in settings.items())
        self.add_initiator(host, initiator(host))
        return self.run(f"{node} -o new && {node} -o update {updates} && {node} --login",
                        check=check)

    def log_out(self, host):
        self.run(f"iscsiadm -m node -I {host} --logout; iscsiadm -m node -I {host} -o delete")

    def session_folder(self, host):
        name = self.run(f"grep -lx {host} /sys/class/iscsi_session/*/ifacename").text.strip()
        return os.path.dirname(name)

    def changer(self, host, lun=0):
        return Changer(self, f"{self.session_folder(host)}/device/target*/*:{lun}")

    def logs(self):
        return self.run("tail -n 6 /tmp/*.log; dmesg | tail -n 6", check=False).text


class MachineCase(unittest.TestCase):
    """Tests that share one guest, since a boot is slow. Each leaves it as it found it."""

    @classmethod
    def boot(cls, *flags_of_each_library):
        owner = rig.Case()
        owner.setUp()
        cls.addClassCleanup(owner.doCleanups)
        cls.libraries = [owner.start_library(*flags, name=f"library{number}")
                         for number, flags in enumerate(flags_of_each_library)]
        cls.library = cls.libraries[0]
        cls.machine = cls.enterClassContext(Machine(*cls.libraries))

    def run(self, result=None):
        problems = len(result.errors) + len(result.failures)
        super().run(result)
        if len(result.errors) + len(result.failures) > problems:
            print(self.machine.logs(), file=sys.stderr)

    def check_mtx(self, changer):
        """What backup software does with mtx, checked against what the library says it did."""
        changer.wait_until_ready()
        moves = self.library.count("moved")
        self.assertRegex(changer.mtx("status"), r"Storage Element 1:Full :VolumeTag=ABC001L8")
        changer.mtx("load 1 0")
        self.assertRegex(changer.mtx("status"), r"Data Transfer Element 0:Full "
                         r"\(Storage Element 1 Loaded\):VolumeTag = ABC001L8")
        changer.mtx("unload 1 0")
        changer.mtx("transfer 2 24")
        self.assertRegex(changer.mtx("status"), r"Storage Element 24:Full :VolumeTag=ABC002L8")
        changer.mtx("transfer 24 2")
        journal = self.library.journal_path.read_text()
        self.assertEqual(re.findall(r"^moved from=(\d+) to=(\d+)", journal, re.M)[moves:],
                         [("1000", "500"), ("500", "1000"), ("1001", "1023"), ("1023", "1001")])

        inventories = self.library.count("command * cdb=07")
        changer.mtx("inventory")
        self.assertEqual(self.library.count("command * cdb=07"), inventories + 1)
        facts = self.machine.run(f"loaderinfo -f {changer.path}").text
        self.assertIn("Product Type: Medium Changer", facts)
        self.assertIn("Number of Data Transfer Elements: 2", facts)
