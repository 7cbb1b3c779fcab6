"""Run benchmarks, and write each table into the page that has a place for it."""

import argparse
import importlib.metadata
import os
import platform
import re
from pathlib import Path

import psutil

from . import (
    bell,
    bounds,
    calibration,
    calls,
    chances,
    choice,
    coverage,
    damping,
    deep,
    devices,
    doped,
    estimator,
    everyday,
    faults,
    fermions,
    files,
    learned_state,
    learning,
    magic,
    magic_coverage,
    mixed,
    mqt_bench,
    one_copy,
    peers,
    reach,
    shadows,
    spectra,
    speed,
    spelling,
    sweeps,
    transition,
    uncalibrated,
    vectors,
)

DOCS = Path(__file__).parent.parent / "docs"


def machine(_images):
    installed = {
        d.name.lower().replace("_", "-"): d.version for d in importlib.metadata.distributions()
    }
    names = (
        "qiskit",
        "qiskit-aer",
        "numba",
        "numpy",
        "scipy",
        "stim",
        "clifft",
        "quimb",
        "physics-tenpy",
        "prism-q",
    )
    versions = ", ".join(f"{name} {installed[name]}" for name in names if name in installed)
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB; "
        f"Python {platform.python_version()}, {versions}."
    )


SECTIONS = {
    "machine": machine,
    "speed": speed.report,
    "doped": doped.report,
    "calls": calls.report,
    "reach": reach.report,
    "everyday": everyday.report,
    "mqt": mqt_bench.narrow,
    "mqt-wide": mqt_bench.wide,
    "deep": deep.report,
    "shots": deep.shots,
    "spelling": spelling.report,
    "fermions": fermions.report,
    "choice": choice.report,
    "bounds": bounds.targets,
    "grid": bounds.grid,
    "inside": bounds.validity,
    "magic": magic.report,
    "stderr": magic_coverage.report,
    "chances": chances.report,
    "estimator": estimator.report,
    "mixed": mixed.report,
    "damping": damping.speed,
    "paths": damping.coverage,
    "sweeps": sweeps.report,
    "files": files.report,
    "vectors": vectors.report,
    "intervals": devices.intervals,
    "noiseless": calibration.noiseless,
    "noisy": calibration.noisy,
    "hard": calibration.hard_cases,
    "regions": one_copy.many_regions,
    "uncalibrated": uncalibrated.report,
    "opaque": uncalibrated.opaque,
    "single": one_copy.families_report,
    "lattices": one_copy.wide,
    "state": learned_state.report,
    "faults": faults.report,
    "estimates": bell.coverage,
    "shadows": shadows.coverage,
    "purities": shadows.speed,
    "cuts": bell.speed,
    "wide": devices.wide,
    "noise": learning.noise,
    "transition": transition.report,
    "width": peers.against_width,
    "coverage": coverage.report,
    "spectra": spectra.speed,
    "quadrature": spectra.coverage,
    "renyi": reach.largest_renyi,
    "largest": reach.largest,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"from {', '.join(SECTIONS)} (default: all)")
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    for name in chosen:
        text = SECTIONS[name](DOCS / "images")
        print(text, end="\n\n", flush=True)
        opening, closing = f"<!-- {name} -->\n", f"<!-- /{name} -->"
        for page in (DOCS / "performance.md", DOCS / "validation.md"):
            before, found, rest = page.read_text(encoding="utf-8").partition(opening)
            if found:
                after = rest[rest.index(closing) :]
                page.write_text(f"{before}{opening}{text}\n{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
