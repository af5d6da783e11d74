"""The manual pages and the documents keep up with --help, the sample config and the metrics."""

import http.client
import re
import unittest

import rig
from rig import SOURCE_DIR


def manual(name):
    return (SOURCE_DIR / "packaging/man" / name).read_text().replace("\\-", "-")


def options_of(help_text):
    return set(re.findall(r"^ +(?:-\w, )?(--[a-z-]+)", help_text, re.M))


class Manuals(rig.Case):
    def commands(self):
        commands = re.findall(r"^  ([a-z]+) ", self.run_ok("adtgw", "--help"), re.M)
        self.assertLessEqual({"serve", "move", "lio"}, set(commands))
        return commands

    def test_every_command_and_option_of_adtgw(self):
        sections = dict(re.findall(r'^\.SS "adtgw (\w+)(.*?)(?=^\.S[SH])', manual("adtgw.1"),
                                   re.M | re.S))
        reference = (SOURCE_DIR / "docs/commands.md").read_text()
        self.assertEqual(set(sections), set(self.commands()))
        for command, section in sections.items():
            with self.subTest(command):
                options = options_of(self.run_ok("adtgw", command, "--help"))
                self.assertEqual(set(re.findall(r"--[a-z-]+", section)), options - {"--help"})
                for word in f"adtgw {command}", *options:
                    self.assertIn(word, reference)

    def test_every_option_quirk_and_control_command_of_adtsim(self):
        help_text = self.run_ok("adtsim", "--help")
        listed = set(re.findall(r"^  ([a-z0-9-]+)", help_text, re.M))
        self.assertLessEqual({"--slots", "door", "tl4000"}, listed)
        described = set(re.findall(r'^\.TP\n\.B[IR]? "?([a-z0-9-]+)', manual("adtsim.1"), re.M))
        self.assertEqual(described, listed)

    def test_every_config_key(self):
        sample = (SOURCE_DIR / "config/adtgw.conf").read_text()
        keys = set(re.findall(r"^#?([a-z_]+) =", sample, re.M))
        self.assertIn("port", keys)
        self.assertEqual(set(re.findall(r'^\.BI "([a-z_]+) =', manual("adtgw.conf.5"), re.M)), keys)

    def test_every_option_quirk_and_control_command_is_in_the_simulators_page(self):
        names = re.findall(r"^  ([a-z-]+)", self.run_ok("adtsim", "--help"), re.M)
        self.assertGreater(len(names), 50)
        page = (SOURCE_DIR / "docs/internals/simulator.md").read_text()
        self.assertEqual([name for name in names if f"`{name}" not in page], [])

    def test_every_metric(self):
        gateway = self.start_rig(gateway="http_listen = 127.0.0.1:0")
        server = http.client.HTTPConnection(gateway.status()["listen"]["http"][0],
                                            timeout=rig.PATIENCE)
        self.addCleanup(server.close)
        server.request("GET", "/metrics")
        metrics = set(re.findall(r"^# TYPE (\w+)", server.getresponse().read().decode(), re.M))
        self.assertIn("adtgw_link_up", metrics)
        page = (SOURCE_DIR / "docs/monitoring.md").read_text()
        self.assertEqual(metrics, set(re.findall(r"`(adtgw_\w+)`", page)))


if __name__ == "__main__":
    unittest.main()
