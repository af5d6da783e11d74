"""The real mtx cannot tell hosted mode, with or without the inventory cache, from passthrough mode,
which caches nothing.

    test_scripts.py [--seeds N] [--shrink] [--gateway PROGRAM] [unittest's arguments]

--shrink cuts a script that fails down to the steps that it needs.
"""

import argparse
import difflib
import sys
import unittest

import rig
import scripts

LENGTH = 45
REFERENCE = {"mode": "passthrough"}
HOSTED = {"mode": "hosted", "library": "inventory_cache = no"}
CACHED = {"mode": "hosted", "library": "inventory_cache = yes"}

options = argparse.Namespace()


class Scripts(rig.Case):
    def take_step(self, bench, devices, step):
        actor, _, words = step.partition(": ")
        if actor == "operator":
            return bench.library.ask(words)
        if actor == "rest":
            rig.wait_until(lambda: bench.status()["libraries"][0]["inventory_cache"]["state"]
                           != "cold", "the inventory cache")
            return ""
        mtx = devices[actor].run("mtx", "-f", devices[actor].path, *words.split())
        return f"{mtx.output}{mtx.log}exit {mtx.status}".replace(str(self.folder), "")

    def play(self, simulator, config, script):
        """Returns what each step printed, and last where the tapes are."""
        self.doCleanups()
        self.setUp()
        program = options.gateway if config is not REFERENCE else "adtgw"
        bench = self.start_rig([*scripts.SIZE, *simulator], program=program, **config)
        devices = {name: self.attach(bench.url, name) for name in scripts.HOSTS}
        for device in devices.values():
            device.mtx("inquiry")  # in passthrough, the library meets a host at its first command
        seen = [self.take_step(bench, devices, step) if step != "rest" or config is CACHED else ""
                for step in script]
        self.hits = bench.status()["libraries"][0]["inventory_cache"].get("hits")
        return [*seen, bench.library.ask("inventory")]

    def shrink(self, simulator, config, script):
        for index in reversed(range(len(script))):
            shorter = script[:index] + script[index + 1:]
            if self.play(simulator, REFERENCE, shorter) != self.play(simulator, config, shorter):
                script = shorter
        return script

    def judge(self, simulator, config, script, expected):
        seen = self.play(simulator, config, script)
        if seen == expected:
            return
        step = next(index for index, text in enumerate(seen) if text != expected[index])
        script = script[:step + 1]
        difference = "\n".join(difflib.unified_diff(
            expected[step].splitlines(), seen[step].splitlines(), "passthrough", "hosted",
            lineterm=""))
        if options.shrink:
            script = self.shrink(simulator, config, script)
        self.fail(f"mtx can tell {config} from passthrough, with adtsim {' '.join(simulator)}:\n"
                  + "\n".join(script) + f"\n{difference}")

    def compare(self, simulator, addresses, configs=(HOSTED, CACHED), cache_serves=True, **habits):
        for number in range(options.seeds):
            script = scripts.write(f"{self.id()} {number}", LENGTH, addresses, **habits)
            expected = self.play(simulator.split(), REFERENCE, script)
            self.assertIn("VolumeTag", expected[1])
            for config in configs:
                self.judge(simulator.split(), config, script, expected)
            if cache_serves:
                self.assertGreater(self.hits, 0)

    def test_a_well_behaved_library(self):
        self.compare("", (1000, 10, scripts.SLOTS))

    def test_msl3040(self):
        self.compare("--model msl3040", (1001, 101, scripts.SLOTS))

    def test_superloader3(self):
        self.compare("--model superloader3 --move-time 0.01", (256, 16, scripts.SLOTS))

    def test_tl4000(self):
        # A timed scan would race with the next step. Scripts make the library not ready instead.
        self.compare("--model tl4000 --cleaning-tape --quirk scan-ms=0", (4096, 16, scripts.SLOTS))

    def test_ts3500(self):
        self.compare("--model ts3500", (1025, 769, scripts.SLOTS))

    def test_magnum(self):
        self.compare("--model magnum --move-time 0.01", (0, 400, scripts.SLOTS - 1),
                     cache_serves=False)

    def test_a_library_that_moves_tapes_without_a_word(self):
        # The inventory cache is not for such a library.
        self.compare("--model p7000", (4096, 16, scripts.SLOTS), configs=[HOSTED],
                     cache_serves=False, silent_moves=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--shrink", action="store_true")
    parser.add_argument("--gateway", default="adtgw")
    rest = parser.parse_known_args(namespace=options)[1]
    unittest.main(argv=[sys.argv[0], *rest])
