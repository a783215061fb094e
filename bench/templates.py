"""The header-only samplers beside the same samplers written directly with <random>."""

from __future__ import annotations

import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from harness import row, run, section, verdict

HERE = Path(__file__).resolve().parent
THETA = 2.5


def measured_lines() -> list[str]:
    compiler = shlex.split(os.environ.get("CXX", "c++"))
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "templates"
        flags = ["-std=c++20", "-O2", f"-I{HERE.parent / 'cpp' / 'include'}"]
        subprocess.run([*compiler, *flags, HERE / "templates.cpp", "-o", program], check=True)
        return subprocess.check_output([program, str(THETA)], text=True).splitlines()


def speed() -> None:
    section(
        f"Templates on one thread, theta = {THETA}, -O2",
        "Sampler",
        "Types",
        "ns a draw",
        "With `<random>`, ns",
        "Speed-up (target)",
    )
    for line in measured_lines():
        sampler, types, *figures = line.split("\t")
        own, direct, own_share, direct_share = map(float, figures)
        # Five standard errors of the difference, at the fewest draws.
        np.testing.assert_allclose(own_share, direct_share, atol=0.007, err_msg=sampler)
        row(sampler, types, own, direct, verdict(direct / own, 1))


if __name__ == "__main__":
    run([speed], sys.argv[1:])
