"""The real mtx lists, loads and unloads through the built-in target, in both modes, on each of
adtsim's models and with each habit of a slow library."""

import unittest

import mtx_habits
import rig


class Loads(mtx_habits.MtxChecks):
    config = {}

    def check(self, case, **config):
        bench = self.start_rig(case.flags, **{**self.config, **config})
        self.check_load_and_unload(case, bench.library, self.attach(bench.url).mtx)


for each in mtx_habits.CASES:
    setattr(Loads, each.test_name, lambda self, case=each: self.check(case))


class Passthrough(Loads, rig.Case):
    config = {"mode": "passthrough"}


class Hosted(Loads, rig.Case):
    config = {"mode": "hosted"}

    def test_a_panel_job_that_outlasts_the_gateways_own_time_limit(self):
        job = mtx_habits.Case("a long job", before_load=["quirk panel-job-ms=5000"])
        self.check(job, library="command_timeout = 2s")


class Cached(Loads, rig.Case):
    config = {"mode": "hosted", "library": "inventory_cache = yes"}


if __name__ == "__main__":
    unittest.main()
