"""What `cmake --install` gives, away from the checkout."""

import os
import shutil
import unittest
from pathlib import Path

import rig


class Install(rig.Case):
    def test_a_moved_installation_runs_the_demo_without_root(self):
        build = Path(os.environ["ADTGW_BIN_DIR"]).parent
        self.run_ok("cmake", "--install", build, "--prefix", self.folder / "prefix")
        prefix = Path(shutil.move(self.folder / "prefix", self.folder / "another place"))
        for name in ["man/man1/adtgw.1", "man/man1/adtsim.1", "man/man5/adtgw.conf.5",
                     "bash-completion/completions/adtgw", "doc/adtgw/examples/adtgw.conf"]:
            self.assertTrue((prefix / "share" / name).is_file(), name)
        self.assertEqual(len(list(prefix.glob("**/tcmu-runner/handler_adt.so"))), 1)

        self.folder.chmod(0o755)
        drop_root = "setpriv --reuid=nobody --regid=nogroup --clear-groups".split()
        output = self.run_ok(*(drop_root if os.geteuid() == 0 else []), "env", "--chdir=/",
                             "--ignore-environment", prefix / "bin/adtgw", "demo", "--once")
        self.assertIn("reports ABC001L8 in drive:0", output)


if __name__ == "__main__":
    unittest.main()
