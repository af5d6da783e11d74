"""A cable that cannot carry the best rate, and Debian's ser2net as a serial device server."""

import os
import socket
import unittest

import rig


def library_status(bench):
    return bench.status()["libraries"][0]


class Line(rig.Case):
    def behind_ser2net(self, accepter, settings=""):
        """adtsim is on ser2net's serial side, where any rate but 9600 turns into noise."""
        bench = rig.Rig(self, ["--rate-noise"])
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        device = os.path.realpath(bench.library.port)
        config = self.folder / "ser2net.yaml"
        config.write_text(
            f"connection: &adt\n  accepter: {accepter},127.0.0.1,{port}\n"
            f"  connector: serialdev(nouucplock),{device},9600n81,local\n")
        server = self.start("ser2net", "-n", "-d", "-c", config)
        self.addCleanup(server.kill)
        bench.library.port = f"tcp://127.0.0.1:{port}"
        bench.configure(library=settings)
        bench.start_gateway()
        return bench

    def move_a_tape(self, bench, baud):
        def is_up_at_that_rate():
            link = library_status(bench)["link"]
            return link["up"] and link["baud"] == baud

        rig.wait_until(is_up_at_that_rate, f"a link at {baud} baud")
        self.run_ok("adtgw", "move", bench.url, "1001", "1020")
        self.assertEqual(bench.library.count("moved"), 1)

    def test_a_raw_device_server_works_at_max_baud(self):
        bench = self.behind_ser2net("tcp", "max_baud = 9600")
        self.move_a_tape(bench, 9600)
        self.assertIsNone(library_status(bench)["link"]["stepped_down"])

    def test_without_max_baud_the_link_finds_9600_and_names_the_setting(self):
        bench = self.behind_ser2net("tcp")
        self.move_a_tape(bench, 9600)
        self.assertRegex(library_status(bench)["link"]["stepped_down"],
                         "device server.*max_baud = 9600")

    def test_an_rfc_2217_port_is_named_as_the_cause(self):
        bench = self.behind_ser2net("telnet(rfc2217),tcp", "max_baud = 9600")
        rig.wait_until(lambda: "RFC 2217" in " ".join(library_status(bench)["problems"]), "advice")

    def test_a_slow_cable_is_used_at_its_best_rate_and_status_says_so(self):
        bench = self.start_rig(["--rate-noise", "--line-faults", "top-baud=76800"])
        self.move_a_tape(bench, 76800)
        self.assertIn("held to 76800 baud", bench.gateway.log)
        self.assertIn("held to 76800 baud",
                      self.run_to_end("adtgw", "status", "-c", bench.config_path).output)


if __name__ == "__main__":
    unittest.main()
