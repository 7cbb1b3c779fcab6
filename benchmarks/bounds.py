"""The width of certified bounds, and whether they hold."""

import itertools
import warnings
from functools import partial
from unittest import mock

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_clifford, random_unitary

import qiskit_lowmagic as lm
from qiskit_lowmagic._bounds import cut, schedule
from qiskit_lowmagic._engine.narrowing import Narrowing

from . import circuits
from .calibration import FIRST_SEED, in_parallel
from .measure import seconds, table, timed

_GRID_SECONDS = 10
# An interval is of little use beyond this share of the entropy.
_USEFUL_SHARE = 0.1
_TRIALS = 3000


def _shown(found):
    if found.lower == found.upper:
        return f"{found.lower:.3f}"
    return f"{np.floor(found.lower * 100) / 100:.2f} to {np.ceil(found.upper * 100) / 100:.2f}"


def _widths(make, max_time, count):
    """The narrowest and the widest of some circuits, and the longest time."""
    made = [make(FIRST_SEED + k) for k in range(count)]
    runs = [timed(partial(lm.entanglement_bounds, own, max_time=max_time)) for own in made]
    widths = sorted(found.upper - found.lower for _, found in runs)
    listed = ", ".join(f"{width:.2g}" for width in widths)
    return [f"{max_time} s", _shown(runs[0][1]), listed, seconds(max(time for time, _ in runs))]


def _renyi_of_a_sum(n):
    """The time to make a sum of four random stabilizer states, and to take its Rényi-2 entropy."""
    terms = [random_clifford(n, FIRST_SEED + k) for k in range(4)]
    make = partial(lm.LowMagicState.from_superposition, [1, 1j, 2, -1], terms)
    return timed(lambda: make().entropy(alpha=2))[0]


def targets(_images):
    lm.entanglement_bounds(circuits.t_states_on_a_lattice(10, 30, 8), max_time=3)  # It compiles.
    on_lattice, doped = circuits.t_states_on_a_lattice, circuits.doped_lattice
    cases = [
        ("T states on 8 × 40, 4 layers", partial(on_lattice, 8, 40, 4), 10, 2),
        ("T states on 10 × 30, 8 layers", partial(on_lattice, 10, 30, 8), 60, 1),
        ("T states on 8 × 400, 4 layers", partial(on_lattice, 8, 400, 4), 100, 1),
        ("400 T gates among 12 layers on 20 × 20", partial(doped, 20, 20, 12, 400), 10, 5),
        (
            "40 T states, scrambled over 100 qubits",
            partial(circuits.encoded_t_states, 100, 40, 40),
            10,
            1,
        ),
    ]
    rows = [[name, *_widths(*case)] for name, *case in cases]
    _renyi_of_a_sum(70)  # It compiles.
    time = _renyi_of_a_sum(200)
    return (
        table(["Circuit", "`max_time`", "Entropy of the first", "Width of each", "Time"], rows)
        + "\n\nThe exact Rényi-2 entropy of a sum of 4 random stabilizer states on 200 qubits "
        f"takes {seconds(time)}, with making the sum."
    )


def _on_a_line(n, layer, _rng):
    return [(a, a + 1) for a in range(layer % 2, n - 1, 2)]


def _all_to_all(n, _layer, rng):
    return rng.permutation(n).reshape(-1, 2).tolist()


def grid_circuit(geometry, n, layers, t_count):
    if geometry == "Lattice":
        side = round(n**0.5)
        return circuits.doped_lattice(side, side, layers, t_count, FIRST_SEED)
    pairs_of = partial(_on_a_line if geometry == "Line" else _all_to_all, n)
    return circuits.doped(n, layers, t_count, pairs_of, FIRST_SEED)


GRID_LAYERS = {"Line": (20, 100), "Lattice": (12, 32), "All to all": (4, 12)}
GRID_T_COUNTS = (30, 60, 150, 400)


def grid_cuts():
    """For each geometry, width and depth, the bounds at each T count."""
    for geometry, depths in GRID_LAYERS.items():
        for n, layers in itertools.product((100, 400), depths):
            made = (grid_circuit(geometry, n, layers, count) for count in GRID_T_COUNTS)
            yield (
                geometry,
                n,
                layers,
                [lm.entanglement_bounds(own, max_time=_GRID_SECONDS) for own in made],
            )


def is_useful(found):
    return found.upper - found.lower <= _USEFUL_SHARE * found.upper


def _draw(rows, path):
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 3, figsize=(8.4, 3.3), layout="constrained", sharey=True)
    for axes, geometry in zip(panels, GRID_LAYERS):
        own = [row for row in rows if row[0] == geometry]
        for k, (_, n, layers, found) in enumerate(own):
            places = np.array(GRID_T_COUNTS) * 1.1 ** (k - 1.5)
            lower, upper = np.array([(bounds.lower, bounds.upper) for bounds in found]).T
            is_exact = lower == upper
            label = f"{n} qubits, {layers} layers"
            axes.plot(places[is_exact], lower[is_exact], "o", color=f"C{k}", ms=4, label=label)
            widths = [np.zeros(sum(~is_exact)), (upper - lower)[~is_exact]]
            axes.errorbar(
                places[~is_exact], lower[~is_exact], widths, fmt="none", color=f"C{k}", capsize=4
            )
        axes.set(xscale="log", title=geometry, xlabel="T gates")
        axes.set_yscale("symlog", linthresh=10, linscale=0.5)
        axes.set_xticks(GRID_T_COUNTS, GRID_T_COUNTS)
        axes.minorticks_off()
        axes.legend(fontsize=7, loc="upper left" if geometry == "Line" else "lower left")
    panels[0].set(ylabel="entropy of the half cut (bits)", ylim=(0, 300))
    figure.suptitle(
        "Random Clifford+T circuits in 10 s: exact (dots) or certified (bars)", fontsize=11
    )
    figure.savefig(path, dpi=110)


def grid(images):
    rows = list(grid_cuts())
    _draw(rows, images / "bounds.png")
    found = [bounds for *_, own in rows for bounds in own]
    cells = [
        [*row, *(_shown(bounds) if is_useful(bounds) else f"*{_shown(bounds)}*" for bounds in own)]
        for *row, own in rows
    ]
    exact = sum(bounds.lower == bounds.upper for bounds in found)
    too_wide = sum(not is_useful(bounds) for bounds in found)
    return (
        table(["Gates", "Qubits", "Layers", *(f"{count} T" for count in GRID_T_COUNTS)], cells)
        + f"\n\nOf these {len(found)} cuts, {exact} are exact. {too_wide}, in italics, are "
        f"wider than {_USEFUL_SHARE:.0%} of their upper bound, and so of little use."
    )


def _random_circuit(rng):
    """With rotations of every size, near-Clifford angles, measurements and feed-forward."""
    n = int(rng.integers(4, 15))
    circuit = QuantumCircuit(n, n)
    reach = int(rng.choice([1, 2, n]))
    is_dynamic = rng.random() < 0.3
    size = rng.choice([0.02, 0.3, 2])
    for qubit in range(n if rng.random() < 0.5 else 0):
        circuit.h(qubit)
        circuit.t(qubit)
    magic = rng.choice([0, 0.05, 0.3])
    for _ in range(int(rng.integers(1, 9) * n)):
        a = int(rng.integers(n))
        b = (a + int(rng.integers(1, min(reach, n - 1) + 1))) % n
        kind = rng.random()
        if kind < magic:
            name = rng.choice(["t", "rx", "rzz", "near", "unitary"])
            if name == "t":
                circuit.t(a)
            elif name == "rx":
                circuit.rx(size * rng.normal(), a)
            elif name == "rzz":
                circuit.rzz(size * rng.normal(), a, b)
            elif name == "near":
                circuit.ry(np.pi / 2 + 0.01 * rng.normal(), a)
            else:
                circuit.unitary(random_unitary(4, int(rng.integers(1 << 30))), [a, b])
        elif is_dynamic and kind > 0.96:
            circuit.measure(a, a)
            with circuit.if_test((a, 1)):
                getattr(circuit, rng.choice(["x", "h", "t"]))(b)
                if rng.random() < 0.5:
                    circuit.cx(b, int((b + rng.integers(1, n)) % n))
        else:
            getattr(circuit, rng.choice(circuits.ONE_QUBIT))(a)
            getattr(circuit, rng.choice(["cx", "cx", "cz", "swap"]))(a, b)
    return circuit


def trial(seed):
    """An interval from small windows or little memory, and the exact entropy."""
    rng = np.random.default_rng(seed)
    circuit = _random_circuit(rng)
    n = circuit.num_qubits
    region = rng.permutation(n)[: rng.integers(1, n)].tolist() if seed % 2 else range(n // 2)
    shared = {"seed": seed, "final_measurements": "keep"}
    exact = lm.LowMagicState(circuit, method="amplitudes", angle_tolerance=0, **shared)
    options = {
        "method": str(
            rng.choice(["auto", "auto", "amplitudes", "amplitudes", "mps", "heisenberg"])
        ),
        "max_memory": int(rng.choice([2**11, 2**14, 2**30, 2**30])),
        "max_bond": int(rng.integers(2, 9)) if rng.random() < 0.2 else None,
        "angle_tolerance": 1e-6,
    }
    if rng.random() < 0.15:
        options["angle_tolerance"] = 0.02
    if options["max_bond"] or options["angle_tolerance"] > 1e-6:
        shared["outcomes"] = exact.outcomes  # The same draws could give others in a changed state.
    size = int(rng.integers(1, 7))
    with (
        mock.patch.object(cut._Parts, "_take_spectra"),
        mock.patch.object(Narrowing, "_may_go_on", return_value=False),
        mock.patch.object(schedule, "_FIRST_WINDOW", size),
        mock.patch.object(schedule, "_LARGEST_WINDOW", size),
    ):
        try:
            found = lm.entanglement_bounds(circuit, region, max_time=2, **shared, **options)
        except lm.InvalidInputError:  # Rounding has made a forced outcome impossible.
            found = lm.Bounds(0, n, ("",))
    return found, exact.entropy(region)


def _quiet_trial(seed):
    with warnings.catch_warnings(action="ignore"):
        return trial(seed)


def validity(_images, first=FIRST_SEED, count=_TRIALS):
    runs = in_parallel(_quiet_trial, [(first + k,) for k in range(count)])
    inside = sum(found.lower - 1e-9 <= truth <= found.upper + 1e-9 for found, truth in runs)
    open_runs = [found for found, _ in runs if found.lower < found.upper]
    by_windows = sum("windows" in found.notes[0] for found in open_runs)
    return (
        f"The exact entropy lies inside {inside:,} of {count:,} intervals. {len(open_runs):,} "
        f"of them are not closed, and windows decide a side of {by_windows:,} of those."
    )
