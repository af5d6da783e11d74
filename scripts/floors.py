"""floors.py ROOT: holds the bridge to the floors of docs/internals/architecture.md.

A module is a C file together with the header of the same name. Prints each fault, and then fails.
"""

import re
import sys
from pathlib import Path

BRIDGE = "bridge/"
CIRCLE_LIMIT = 3
# Each of these folders is one state machine, whose files share its record.
MACHINES = ("adt/", "handlers/iscsi/core/")
PUBLIC = {"frontend.h", "services.h"}
# Each floor, and the floors that it may use. The files beside them, the wiring, may use any.
FLOORS: dict[str, set[str]] = {
    "stores": set(),
    "dispatch": {"stores"},
    "library": {"stores", "dispatch"},
    "hosts": {"stores", "dispatch", "library"},
    "hosted": {"stores", "dispatch", "library", "hosts"},
    "passthrough": {"stores", "dispatch", "library", "hosts"},
    "report": {"stores", "dispatch", "library", "hosts", "hosted"},
}


def fault_of(file: str, header: str) -> str | None:
    """Why `file` may not include `header`."""
    if not file.startswith(BRIDGE):
        inner = header.startswith(BRIDGE) and header[len(BRIDGE):] not in {*PUBLIC, "gateway.h"}
        return "that is the bridge's inside" if inner else None
    if not header.startswith(BRIDGE):
        allowed = header.startswith(("base/", "scsi/", "config/", "backends/backend.h"))
        return None if allowed else "the bridge knows its library only by backends/backend.h"
    floor, _, name = file[len(BRIDGE):].partition("/")
    used = header[len(BRIDGE):].partition("/")[0]
    if not name or used in PUBLIC or (floor in FLOORS and used in {floor, *FLOORS[floor]}):
        return None
    return f"{floor}/ may use only the floors below it"


def circles(includes: dict[str, set[str]]) -> set[frozenset[str]]:
    """The groups of modules in which each leads to all the others."""
    uses: dict[str, set[str]] = {}
    for file, headers in includes.items():
        uses.setdefault(file[:-2], set()).update(header[:-2] for header in headers)
    reach: dict[str, set[str]] = {}
    for module in uses:
        reach[module] = set()
        found = {module}
        while found:
            reach[module] |= found
            found = {used for one in found for used in uses.get(one, ())} - reach[module]
    return {frozenset(other for other in reached if module in reach.get(other, ()))
            for module, reached in reach.items()}


def main(root: Path) -> int:
    includes = {
        str(path.relative_to(root)): set(re.findall(r'^#include "(.+)"', path.read_text(), re.M))
        for folder in root.iterdir() if folder.name not in ("build", "tests")
        for path in folder.glob("**/*.[ch]")}
    faults = [f"{file} includes {header}: {fault}" for file, headers in includes.items()
              for header in headers if (fault := fault_of(file, header))]
    faults += [f"a circle of includes holds {len(circle)} modules: {', '.join(sorted(circle))}"
               for circle in circles(includes)
               if len(circle) > CIRCLE_LIMIT and not min(circle).startswith(MACHINES)]
    if not any(file.startswith(BRIDGE) for file in includes):
        faults.append(f"{root} has no {BRIDGE}")
    for fault in sorted(faults):
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
