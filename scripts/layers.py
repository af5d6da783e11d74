"""layers.py ROOT: checks that includes run one way, as docs/internals/architecture.md describes.

Every directory counts as a folder, apart from its parent. A module is a C file together with the
header of the same name. Prints each fault, and then fails.
"""

import re
import sys
from collections.abc import Callable
from pathlib import Path

Graph = dict[str, set[str]]

COMMON = ("base/", "scsi/")
BRIDGE_PUBLIC = ("bridge/frontend.h", "bridge/gateway.h")
# What each top-level folder may include besides itself: other folders, or single headers.
LAYERS: dict[str, tuple[str, ...]] = {
    "base": (),
    "scsi": ("base/",),
    "sysfs": ("base/",),
    "config": COMMON,
    "adt": COMMON,
    "backends": (*COMMON, "config/", "sysfs/", "adt/"),
    "bridge": (*COMMON, "config/", "backends/backend.h"),
    "handlers": (*COMMON, "config/", "sysfs/", *BRIDGE_PUBLIC),
    "gateway": (*COMMON, "config/", "sysfs/", "adt/", "backends/", "handlers/", *BRIDGE_PUBLIC),
    "simulator": (*COMMON, "adt/", "backends/"),
}
MODULE_CYCLE_LIMIT = 3
# Each of these folders is one state machine, whose files share its record.
STATE_MACHINES = ("adt/", "handlers/iscsi/core/")


def layer_fault(file: str, header: str) -> str | None:
    """Why `file` may not include `header`."""
    layer = file.partition("/")[0]
    if layer not in LAYERS:
        return f"add {layer}/ to LAYERS in scripts/layers.py"
    if ".." in header or "/" not in header:
        return "name a header by its path from the top of the tree"
    allowed = (f"{layer}/", *LAYERS[layer])
    return None if header.startswith(allowed) else f"{layer}/ may include only {', '.join(allowed)}"


def cycles(includes: Graph, part_of: Callable[[str], str]) -> list[list[str]]:
    """The groups of two or more parts in which each includes the others, directly or not."""
    uses: Graph = {}
    for file, headers in includes.items():
        uses.setdefault(part_of(file), set()).update(map(part_of, headers))
    reach: Graph = {}
    for part in uses:
        reach[part] = set()
        found = {part}
        while found:
            reach[part] |= found
            found = {used for one in found for used in uses.get(one, ())} - reach[part]
    groups = {frozenset(other for other in reached if part in reach.get(other, ()))
              for part, reached in reach.items()}
    return [sorted(group) for group in groups if len(group) > 1]


def folder_of(file: str) -> str:
    return file.rpartition("/")[0] + "/"


def main(root: Path) -> int:
    includes = {
        str(path.relative_to(root)): set(re.findall(r'^#include "(.+)"', path.read_text(), re.M))
        for folder in root.iterdir() if folder.name not in ("build", "tests")
        for path in folder.glob("**/*.[ch]")}
    faults = [f"{file} includes {header}: {fault}" for file, headers in includes.items()
              for header in headers if (fault := layer_fault(file, header))]
    faults += [f"these folders include each other: {', '.join(cycle)}"
               for cycle in cycles(includes, folder_of)]
    faults += [f"a cycle of includes holds {len(cycle)} modules: {', '.join(cycle)}"
               for cycle in cycles(includes, lambda file: file[:-2])
               if len(cycle) > MODULE_CYCLE_LIMIT and not cycle[0].startswith(STATE_MACHINES)]
    if not includes:
        faults.append(f"{root} has no C files")
    for fault in sorted(faults):
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
