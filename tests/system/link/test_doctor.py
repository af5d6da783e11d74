"""adtgw doctor, against scripted peers, the simulator and a running gateway."""

import json
import os
import socket
import unittest

import peer
import rig

FAULTS = [(peer.Peer, "link", "silence: "), (peer.Noise, "link", "noise: "),
          (peer.Echo, "link", "echo: "), (peer.Ldi, "link", "ldi: "),
          (peer.RefusesLogin, "link", "refused: ")]
# Root opens any file, unless it gives up these two capabilities.
WITHOUT_PRIVILEGE = [] if os.geteuid() else [
    "setpriv", "--bounding-set=-dac_override,-dac_read_search"]


class WaitsForAci(peer.Peer):
    """Says nothing until it hears ENQ, and then asks who the drive is."""

    answer = bytes.fromhex("02 01 00 08 00 00 09 03")

    def hear(self, data):
        if data == b"\x05":
            self.write(self.answer)


class WakesLate(WaitsForAci):
    """An ADT library that happens to come to life just then."""

    answer = peer.encode(peer.LOGIN, 0, bytes.fromhex("00 20 00 81 01 00 00 60"))


class Doctor(rig.Case):
    def begin(self, config, wrapper=()):
        return self.start(*wrapper, "adtgw", "doctor", "--json", "-c", config)

    def problems(self, doctor):
        """Waits for the end, and returns each problem as "CHECK TEXT"."""
        status = doctor.finish()
        report = json.loads(doctor.output)
        problems = [f"{each['check']} {each['text']}" for each in report["findings"]
                    if each["verdict"] == "problem"]
        self.assertEqual((status, report["healthy"]), (1, False) if problems else (0, True))
        return problems

    def expect_problem(self, doctor, check, text):
        problems = self.problems(doctor)
        self.assertEqual(len(problems), 1, problems)
        self.assertRegex(problems[0], f"^{check} {text}")

    def test_each_fault_gets_its_own_diagnosis(self):
        faults = FAULTS + [(peer.FastLdi, "link", "ldi: at 38400 baud"),
                           (peer.StuckFast, "link", "rate: .* at 38400 baud"),
                           (WaitsForAci, "link", "aci: "), (WakesLate, "link", "silence: "),
                           (peer.HostedOnly, "bridging", "Bridging Login was refused.*hosted"),
                           (peer.SmallFrames, "bridging", "passthrough needs .* 515")]
        doctors = [self.begin(peer.configure(kind(self, kind.__name__), "passthrough"))
                   for kind, _, _ in faults]
        for doctor, (kind, check, text) in zip(doctors, faults):
            with self.subTest(kind.__name__):
                self.expect_problem(doctor, check, text)

    def test_a_running_gateway_gives_the_same_diagnoses(self):
        configs = [peer.configure(kind(self, kind.__name__)) for kind, _, _ in FAULTS]
        for gateway in [self.start("adtgw", "serve", "-c", config) for config in configs]:
            gateway.wait_for(": ready")
        doctors = [self.begin(config) for config in configs]
        for doctor, (kind, check, text) in zip(doctors, FAULTS):
            with self.subTest(kind.__name__):
                self.expect_problem(doctor, check, text)

    def test_another_problem_is_not_taken_for_that_of_a_link_that_is_being_tried(self):
        config = peer.configure(peer.Peer(self, "silent"))
        state = config.with_suffix(".state")
        state.mkdir()
        (state / "main.reservations").write_text("damaged")
        self.start("adtgw", "serve", "-c", config).wait_for(": ready")
        problems = self.problems(self.begin(config))
        self.assertEqual(len(problems), 2, problems)
        self.assertRegex(problems[0], "^link silence: ")
        self.assertRegex(problems[1], "^gateway .*main.reservations")

    def test_hosted_mode_sends_one_inquiry_and_no_bridging_frame(self):
        library = peer.HostedOnly(self, "library")
        output = self.run_ok("adtgw", "doctor", "-c", peer.configure(library))
        self.assertIn("main link: up at 19200 baud, with payload limit 520 and ack offset 1", output)
        self.assertIn("main changer: PYTHON [PEER] LIBRARY, revision 0042", output)
        self.assertIn("main dialect: 2003\n", output)
        self.assertIn("main rates: the port takes 9600, 19200,", output)
        self.assertFalse(library.kinds() & {peer.BRIDGE_IN, peer.BRIDGE_OUT})
        self.assertEqual({payload[4] for kind, payload, _ in library.heard if kind == peer.REQUEST},
                         {0x12})

    def test_the_simulator_is_healthy_over_tcp_but_not_at_another_lun(self):
        bench = rig.Rig(self, ["--listen", "127.0.0.1:0"], mode="passthrough")
        self.assertIn("accepts a Bridging Login",
                      self.run_ok("adtgw", "doctor", "-c", bench.config_path))
        bench.configure(library="remote_lun = 3")
        self.expect_problem(self.begin(bench.config_path), "changer", ".*remote_lun")

    def test_a_ratified_library_is_found_and_named_with_or_without_a_gateway(self):
        bench = rig.Rig(self, ["--dialect", "ratified"])
        self.assertIn("main dialect: ratified\n",
                      self.run_ok("adtgw", "doctor", "-c", bench.config_path))
        bench.configure(library="dialect = 2003")
        self.expect_problem(self.begin(bench.config_path), "changer", ".*set dialect = auto")
        bench.configure(mode="passthrough")
        self.expect_problem(self.begin(bench.config_path), "bridging", ".*no passthrough")
        bench.configure()
        bench.start_gateway()
        bench.wait_for_link()
        self.assertIn("main dialect: ratified\n",
                      self.run_ok("adtgw", "doctor", "-c", bench.config_path))

    def test_a_running_gateways_link_is_left_alone(self):
        bench = self.start_rig()
        self.assertEqual(self.problems(self.begin(bench.config_path)), [])
        self.assertEqual(bench.status()["libraries"][0]["link"]["counters"]["logins"], 1)
        bench.configure(library="[library new]\nport = /dev/null\nlun = 1")
        self.expect_problem(self.begin(bench.config_path), "config", ".*adtgw reload")

    def test_a_port_that_cannot_be_used_is_named_with_its_remedy(self):
        bench = self.start_rig()
        other = self.folder / "other.conf"
        with socket.socket() as closed:
            closed.bind(("127.0.0.1", 0))
            for port, text in [(self.folder / "none", ".*does not exist; plug"),
                               (bench.config_path, "cannot use .* as a serial port"),
                               (bench.library.port, ".*in use by another program"),
                               (f"tcp://127.0.0.1:{closed.getsockname()[1]}", ".*refused")]:
                other.write_text(f"[gateway]\ncontrol_socket = {self.folder}/other.sock\n"
                                 f"state_dir = {self.folder}/other\n[iscsi]\nlisten = 127.0.0.1:0\n"
                                 f"[library main]\nport = {port}\n")
                self.expect_problem(self.begin(other), "port", text)

    def test_a_port_that_is_denied_gets_the_remedy_that_would_work(self):
        library = peer.Peer(self, "library")
        config = peer.configure(library)
        if os.geteuid() == 0:
            os.chown(library.port, -1, 1)
        for mode, text in [(0o060, "the device's group"), (0o020, "of mode 020; .*udev rule")]:
            library.port.chmod(mode)
            self.expect_problem(self.begin(config, WITHOUT_PRIVILEGE), "port",
                                f"no permission to open .*{text}")
        (self.folder / "shut").mkdir(0)
        config.write_text(config.read_text().replace("library.pty", "shut/library.pty"))
        self.expect_problem(self.begin(config, WITHOUT_PRIVILEGE), "port", "no permission to reach")

    def test_what_would_stop_a_start_is_found(self):
        config = peer.configure(peer.Library(self, "library"))
        (self.folder / "library.state").write_text("a file")
        with socket.create_server(("127.0.0.1", 0)) as taken:
            config.write_text(config.read_text().replace(":0", f":{taken.getsockname()[1]}"))
            problems = self.problems(self.begin(config))
        self.assertEqual([problem.split()[0] for problem in problems], ["state", "listen"])

    def test_a_wrong_config_or_name_is_a_usage_error(self):
        config = peer.configure(peer.Peer(self, "library"))
        doctor = self.run_to_end("adtgw", "doctor", "-c", config, "other")
        self.assertEqual(doctor.status, 2)
        self.assertIn("has no [library other]", doctor.output)
        config.write_text("[library main]\nprot = /dev/null\n")
        doctor = self.run_to_end("adtgw", "doctor", "-c", config)
        self.assertEqual(doctor.status, 2)
        self.assertIn("prot", doctor.output)


if __name__ == "__main__":
    unittest.main()
