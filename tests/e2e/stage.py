"""What the Python tests of this folder share: a gateway and two hosts, in a mode and on a back end
that a subclass picks."""

import copy
import json
import re

import rig
from initiator import Host, move


class Stage(rig.Case):
    mode = "hosted"
    over_iscsi = False  # the library is then a second gateway's target, in front of adtsim

    @property
    def hosted(self):
        return self.mode == "hosted"

    def begin(self, *simulator, library=""):
        """`library` is more lines for the gateway's section."""
        self.prepare(*simulator)
        self.open(library)

    def prepare(self, *simulator):
        self.bench = rig.Rig(self, simulator)
        self.library = self.bench.library
        self.bench.library = copy.copy(self.library)  # so that its port can lead elsewhere
        if self.over_iscsi:
            self.far_portal = "127.0.0.1:0"
            self.start_far_gateway()
            self.bench.library.port = f"iscsi://{self.far_portal}/{rig.TARGET}/0"

    def open(self, library=""):
        self.bench.configure(mode=self.mode, library=library)
        self.bench.start_gateway()
        self.a, self.b = self.ready_host("a"), self.ready_host("b")

    def start_far_gateway(self, state="state"):
        """It adds as little as a gateway can: passthrough mode caches and checks nothing."""
        folder = self.folder / "far"
        folder.mkdir(exist_ok=True)
        (folder / "adtgw.conf").write_text(
            f"[gateway]\ncontrol_socket = {folder}/control.sock\nstate_dir = {folder}/{state}\n"
            f"[iscsi]\nlisten = {self.far_portal}\n[library main]\nport = {self.library.port}\n"
            f"mode = passthrough\ntarget = {rig.TARGET}\n")
        self.far_gateway = self.start("adtgw", "serve", "-c", folder / "adtgw.conf")
        self.far_portal = self.far_gateway.wait_for("iSCSI: listening on ")
        self.far_gateway.wait_for("link up")

    def host(self, name, **options):
        host = Host(self.bench.portal, name, **options)
        self.addCleanup(host.drop)
        return host

    def ready_host(self, name, **options):
        host = self.host(name, **options)
        host.wait_until_ready()
        return host

    def do(self, *commands):
        """Control commands of adtsim's. Returns the last one's output."""
        for command in commands:
            verdict, _, output = self.library.ask(command).partition("\n")
            self.assertEqual(verdict, "ok", f"{command}: {output}")
        return output

    def is_locked(self):
        return json.loads(self.do("status"))["removal_prevented"]

    def begin_move(self, host, source, destination, **options):
        """Holds the robot, and returns once it has set off."""
        motions = self.library.count("motion")
        self.do("robot hold")
        request = host.start(move(source, destination), **options)
        self.library.wait_for("motion", motions + 1)
        return request

    def moves(self):
        """What the robot has done, as pairs of addresses."""
        found = re.findall(r"^moved from=(\d+) to=(\d+)", self.library.journal_path.read_text(),
                           re.MULTILINE)
        return [(int(source), int(destination)) for source, destination in found]
