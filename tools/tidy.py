"""Runs clang-tidy on every C++ file, with the flags of a configured build.

Most of its time goes on the standard headers, so related folders are checked as one unit.
"""

import json
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]
GROUPS = {
    "bindings": ["cpp/bindings"],
    "tables": [f"cpp/src/{name}" for name in ("core", "measures", "scenarios", "files")],
    "models": [f"cpp/src/{name}" for name in ("random", "marginals", "copulas", "models")],
    "estimators": ["cpp/src/estimators"],
    "kernels": ["cpp/src/kernels"],
    "tests": ["tests/cpp"],
}
# Each of these has a main function, or is a host's own code.
PROGRAMS = ["examples/engine", "tests/package", "bench"]


def flags_for(build: Path, group: str) -> list[str]:
    marker = {"bindings": "/_core.dir/", "kernels": "-DRISKALLOC_ISA="}.get(group, "dispatch.cpp")
    commands = json.loads((build / "compile_commands.json").read_text())
    words = shlex.split([entry for entry in commands if marker in entry["command"]][-1]["command"])
    return [
        word
        for before, word in zip(["", *words], words, strict=False)
        if word.startswith(("-I", "-D", "-std", "-m", "-isystem", "-fopenmp"))
        or before == "-isystem"
    ]


def sources_in(folders: list[str]) -> list[Path]:
    return [path for folder in folders for path in sorted((ROOT / folder).rglob("*.cpp"))]


def check(build: Path, group: str, sources: list[Path]) -> bool:
    unit = build / f"tidy_{group}.cpp"
    # The test runner's main.cpp is two lines that would pull in all of Boost.Test.
    unit.write_text(
        "".join(f'#include "{path}"  // NOLINT\n' for path in sources if path.name != "main.cpp")
    )
    command = ["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", str(unit), "--"]
    run = subprocess.run([*command, *flags_for(build, group)], capture_output=True, text=True)
    print(f"clang-tidy {group}: {len(sources)} files", flush=True)
    if run.returncode:
        print(run.stdout, run.stderr)
    return run.returncode == 0


def main() -> None:
    build = Path(sys.argv[1]).resolve()
    listed = {ROOT / folder for folders in GROUPS.values() for folder in folders}
    sources = (ROOT / "cpp").rglob("*.cpp")
    if unlisted := {path.parent for path in sources if listed.isdisjoint(path.parents)}:
        sys.exit(f"add {', '.join(map(str, sorted(unlisted)))} to GROUPS in {__file__}")
    units = {group: sources_in(folders) for group, folders in GROUPS.items()}
    units |= {f"{path.parent.name}_{path.stem}": [path] for path in sources_in(PROGRAMS)}
    with ThreadPoolExecutor(2) as pool:
        passed = list(pool.map(lambda unit: check(build, *unit), units.items()))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
