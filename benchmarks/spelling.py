"""Easy states, however they were written and whichever call is used."""

from contextlib import suppress
from functools import partial

import qiskit_lowmagic as lm

from . import spelled_circuits as make
from .measure import seconds, side_by_side, table

_KEEP = {"seed": 1, "final_measurements": "keep"}


def _row(name, call, baseline=None, against=""):
    ours, *theirs = side_by_side(*filter(None, [call, baseline]), rounds=2)
    compared = f"{against}: {seconds(theirs[0])}, {ours / theirs[0]:.2f} ×" if theirs else ""
    return [name, seconds(ours), compared]


def _refused(call):
    with suppress(lm.TooMuchMagicError):
        call()
        raise AssertionError("It was not refused.")


def codes():
    magic = partial(partial, lm.magic, **_KEEP)
    yield _row("Stim's surface code, distance 31, RZ", magic(make.stim_memory(31)))
    yield _row("Distance 15, RZ and RX", magic(make.stim_memory(15, "ZX")))
    for name, checks, axes, rounds in (
        ("One check at a time, distance 31, RZ", make.surface_checks(31), "z", 1),
        ("Distance 15, RZ and RX", make.surface_checks(15), "zx", 1),
        ("Colour code, distance 15, RZ, 5 rounds", make.colour_checks(15), "z", 5),
    ):
        calls = (magic(make.memory(checks, axes, 0.5, rounds, own)) for own in (False, True))
        yield _row(name, *calls, "ordered by hand")


def mirrors():
    for kind in ("plain", "twirled", "compiled"):
        circuit = make.mirror(56, 12, kind)
        assert lm.entanglement(circuit).entropy == 0
        name = "its halves compiled to different gates" if kind == "compiled" else kind
        yield _row(f"Mirror of 12 layers on 56 qubits, {name}", partial(lm.entanglement, circuit))


def calls():
    circuit, regions = make.last_local_gates(70), [range(35), range(0, 70, 2)]

    def best():
        return [lm.entropy(circuit, region) for region in regions]

    def held():
        return list(map(lm.LowMagicState(circuit).entropy, regions))

    name = "Two cuts of 70 qubits whose T gates come last, by `sweep`"
    yield _row(name, partial(lm.dynamics.sweep, circuit, regions), best, "`entropy`")
    yield _row("The same by `LowMagicState`", held, best, "`entropy`")
    yield _row("Refusing its `magic`", partial(_refused, partial(lm.magic, circuit)))
    generic = make.generic_layers(20, 12, make.np.random.default_rng(1))
    exact = partial(lm.magic, generic, precision=0)
    yield _row("Refusing the exact `magic` of 20 generic qubits", partial(_refused, exact))


def contractions():
    for side in (20, 40):
        call = partial(lm.entropy, make.ccz_lattice(side, side), alpha=2)
        yield _row(f"Rényi-2 of CCZ gates on {side} × {side} qubits: {call().value:.3f} bits", call)


def report(_images):
    return table(["Work", "Time", "Baseline"], [*codes(), *mirrors(), *calls(), *contractions()])
