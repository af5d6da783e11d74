"""Builds and caches the package of release 0.1.0, from this checkout's history."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import guest_image

COMMIT = "3d93950db653fa8d9039ed1689b84aacf7effd3f"


def build(folder):
    archive = subprocess.run(["git", "-C", guest_image.SOURCE_DIR, "archive", COMMIT],
                             stdout=subprocess.PIPE)
    if archive.returncode != 0:
        raise AssertionError(f"CANNOT RUN: this checkout lacks commit {COMMIT}, release 0.1.0. "
                             "In a shallow clone, run `git fetch --unshallow`.")
    with tempfile.TemporaryDirectory() as source, tempfile.TemporaryDirectory() as tools:
        subprocess.run(["tar", "-C", source, "-x"], input=archive.stdout, check=True)
        # That release predates Debian 13, whose lintian refuses it.
        Path(tools, "lintian").symlink_to(shutil.which("true"))
        subprocess.run(["packaging/build-deb", "build"], cwd=source, check=True,
                       env=dict(os.environ, PATH=f"{tools}:{os.environ['PATH']}"))
        shutil.move(next(Path(source, "build").glob("*.deb")), folder)


def package():
    return next(guest_image.cached(f"package-{COMMIT[:7]}", build).glob("*.deb"))
