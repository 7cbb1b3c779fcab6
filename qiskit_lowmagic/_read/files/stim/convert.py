"""From Stim's instructions to Qiskit's. Measurement k goes to bit k of the register `rec`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import stim
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    ForLoopOp,
    IfElseOp,
    Measure,
    QuantumCircuit,
    Reset,
    Store,
    library,
)
from qiskit.circuit.classical import expr

from ...._core.program.limits import BYTES_PER_BIT, check_instructions
from ...._core.program.wires import HELPERS_KEY
from ...._errors import InvalidInputError, LowMagicError
from ...._support.budget.deadline import check_time
from ...._support.budget.memory import data_limit, require_for_data
from ...._support.progress import Progress
from ...circuits.last_measurement import KEY, LastMeasurement
from ...circuits.lowering import NOTES_KEY, REUSED_BITS_KEY
from ..common import check_registers
from .channels import channel, terms_of
from .gates import GATES, TO_Z, Letters, hermitian, in_standard_gates, letters_of
from .loops import bits_needed, lookback, rounds_of
from .magic import Magic, magic_of
from .survey import ANNOTATIONS, has_records, last_uses, survey

_BYTES_EACH = 100
_MANY = 1 << 15  # Instructions.
_REUSED = (
    "To fit in memory, its loops measure into the same bits again, so `rec` keeps only their last "
    "rounds."
)
_HELPER = "A qubit was added after the file's own, to carry its heralds. It is always left in |0⟩."


class Converter:
    """Writes one circuit."""

    def __init__(self, source: stim.Circuit, name: str, needs_records: bool = True) -> None:
        total, written, heralds = survey(source)
        check_instructions(total)
        self._name = name
        self._notes = {_HELPER: None} if heralds else {}
        bits = source.num_measurements
        self._reach = None
        needed = _BYTES_EACH * written + BYTES_PER_BIT * bits
        if needed > data_limit() or (written > _MANY and not needs_records):
            self._reach = lookback(source)
            bits = bits_needed(source, self._reach)
            if needs_records and bits < source.num_measurements:
                self._notes[_REUSED] = None
        check_registers(source.num_qubits + heralds, bits, name)
        self.circuit = self._whole = QuantumCircuit(source.num_qubits + heralds)
        if bits:
            self.circuit.add_register(ClassicalRegister(bits, "rec"))
        self._qubits = tuple(self.circuit.qubits)
        self._records = tuple(self.circuit.clbits)
        self._count = 0
        self._spare = Clbit()
        self._measured: list[Clbit] = []  # The bit of each measurement that was written, in order.
        self._written = 0
        self._last_use = last_uses(source)
        self._last_measurements: dict[tuple[str, bool, float], LastMeasurement] = {}
        self._position = -1
        self._touched: set[int] = set()
        self._chain: list[tuple[Letters, float]] = []
        with Progress(None, None, "Reading", "instruction") as self._bar:
            self._block(source, is_outermost=True)
        if self._notes:
            self.circuit.metadata = {NOTES_KEY: list(self._notes)}
        if _REUSED in self._notes:
            self.circuit.metadata[REUSED_BITS_KEY] = True
        if heralds:
            self.circuit.metadata[HELPERS_KEY] = 1
        if self._last_measurements:
            self.circuit.metadata[KEY] = True

    def _put(self, op: Any, qubits: Any = (), clbits: Any = ()) -> None:
        op = GATES[op] if isinstance(op, str) else op
        self._touched.update(() if isinstance(op, Barrier) else qubits)
        check_time()
        self.circuit._append(CircuitInstruction(op, [self._qubits[q] for q in qubits], clbits))
        self._written += 1
        if not self._written % _MANY:
            self._bar.update(_MANY)
            needed = _BYTES_EACH * self._written + BYTES_PER_BIT * len(self._records)
            require_for_data(needed, f"Unrolling {self._name}")

    def _block(self, block: Any, is_outermost: bool = False) -> None:
        items = list(block)
        for position, item in enumerate(items):
            check_time()
            self._position = position if is_outermost else -1
            if isinstance(item, stim.CircuitRepeatBlock):
                self._repeat(item)
                continue
            try:
                self._instruction(item)
            except LowMagicError:
                raise
            except (ValueError, IndexError) as error:
                raise InvalidInputError(f"{self._name}, in '{item!s:.60}': {error}.") from error
            if self._chain and not any(
                i.name == "ELSE_CORRELATED_ERROR" for i in items[position + 1 : position + 2]
            ):
                self._correlated()

    def _repeat(self, item: Any) -> None:
        self._unknown(item.tag)
        body = item.body_copy()
        if not has_records(body):
            self._loop(body, 1, item.repeat_count, [])
            return
        first, group, repeats = rounds_of(item, self._reach)
        for _ in range(first):
            self._block(body)
        start = self._count
        for _ in range(group):
            self._block(body)
        if repeats:
            self._count = start
            self._loop(body, group, repeats, self._whole.clbits)

    def _loop(self, body: Any, rounds: int, repeats: int, clbits: list[Clbit]) -> None:
        """Repeat some rounds of a body."""
        outer = self.circuit
        self.circuit = QuantumCircuit(list(self._qubits), list(clbits))
        for _ in range(rounds):
            self._block(body)
        inner = self.circuit
        self.circuit = outer
        self._put(ForLoopOp(range(repeats), None, inner), range(len(self._qubits)), inner.clbits)

    def _unknown(self, tag: str) -> None:
        if tag and len(self._notes) < 10:
            self._notes[f"The tag '{tag:.40}' means nothing here, and was ignored."] = None

    def _instruction(self, item: Any) -> None:
        name = item.name
        args = item.gate_args_copy()
        data = stim.gate_data(item.name)
        magic = None if name in ANNOTATIONS[:4] else magic_of(name, item.tag)
        self._unknown(magic.rest if magic else item.tag)
        if name in ANNOTATIONS:
            return
        groups = item.target_groups()
        if magic:
            self._magic(magic, groups)
        elif name == "TICK":
            self._put(Barrier(len(self._qubits)), range(len(self._qubits)))
        elif name in ("SPP", "SPP_DAG"):
            for group in groups:
                self._rotate(group, math.pi / 2 * (1 if name == "SPP" else -1))
        elif data.is_unitary:
            for group in groups:
                self._unitary(name, group)
        elif name in ("E", "ELSE_CORRELATED_ERROR"):
            if name != "E" and not self._chain:
                raise ValueError("it must directly follow the error that it excludes")
            self._chain.append((letters_of(item.targets_copy())[0], args[0]))
        elif name.startswith(("M", "R")):
            for group in groups:
                self._collapse(name, group, args[0] if args else 0.0)
        else:
            for group in groups:
                self._noise(
                    terms_of(name, args), [t.value for t in group], data.produces_measurements
                )

    def _unitary(self, name: str, group: list[Any]) -> None:
        if all(target.is_qubit_target for target in group):
            for gate, places in in_standard_gates(name):
                self._put(gate, [group[k].value for k in places])
            return
        letters = f"Z{name}"[-3::2]  # CX is ZCX.
        for (control, own), (target, letter) in [pair := list(zip(group, letters)), pair[::-1]]:
            if control.is_qubit_target:
                continue
            if own != "Z":
                raise ValueError("a measurement record can only be a control")
            if control.is_sweep_bit_target:
                self._notes["Sweep bits were taken to be 0."] = None
            elif -control.value > len(self._measured):
                raise ValueError("it looks back past the first measurement")
            elif target.is_qubit_target:
                bit = self._measured[control.value]
                self._if((bit, 1), [bit], letter.lower(), target.value)

    def _if(self, condition: Any, bits: list[Clbit], gate: str, qubit: int) -> None:
        body = QuantumCircuit([self._qubits[qubit]], bits)
        body.append(GATES[gate], [0])
        self._put(IfElseOp(condition, body), [qubit], bits)

    @contextmanager
    def _as_z(self, letters: Letters) -> Iterator[int]:
        """For a while, make a Pauli product the Z of its last qubit."""
        last = letters[-1][0]
        gates = [(gate, [qubit]) for qubit, letter in letters for gate in TO_Z[letter]]
        gates += [("cx", [qubit, last]) for qubit, _ in letters[:-1]]
        for gate, qubits in gates:
            self._put(gate, qubits)
        yield last
        for gate, qubits in reversed(gates):
            self._put("sxdg" if gate == "sx" else gate, qubits)

    def _rotate(self, group: list[Any], angle: float) -> None:
        letters, is_negative = hermitian(group)
        if letters:
            with self._as_z(letters) as qubit:
                self._put(library.RZGate(-angle if is_negative else angle), [qubit])

    def _magic(self, magic: Magic, groups: list[list[Any]]) -> None:
        name, angles, _ = magic
        if name in ("TPP", "TPP_DAG", "R_PAULI"):
            for group in groups:
                self._rotate(group, angles[0] if angles else math.pi / (4 if name == "TPP" else -4))
            return
        standard = GATES[{"T_DAG": "tdg", "U3": "u"}.get(name, name.lower().replace("_", ""))]
        gate = standard.base_class(*angles)
        qubits = [t.value for group in groups for t in group]
        for start in range(0, len(qubits), gate.num_qubits):
            if len(set(on := qubits[start : start + gate.num_qubits])) < gate.num_qubits:
                raise ValueError(f"{name} needs {gate.num_qubits} different qubits")
            self._put(gate, on)

    def _record(self) -> Clbit:
        self._measured.append(self._records[self._count])
        self._count += 1
        return self._measured[-1]

    def _constant(self, value: bool, error: float) -> None:
        if error:
            if _HELPER not in self._notes:
                raise ValueError("a noisy product must not be the identity")
            self._noise((("X", 1 - error if value else error),), [], True)
        elif (bit := self._record()) and value:
            self._put(Store(expr.lift(bit), expr.lift(True)))

    def _collapse(self, name: str, group: list[Any], error: float) -> None:
        """A measurement, a reset, or one and then the other."""
        if name == "MPAD":
            self._constant(bool(group[0].value), error)
            return
        if name == "MPP":
            letters, is_inverted = hermitian(group)
        else:
            letters = [(t.value, name[-1] if name[-1] in "XY" else "Z") for t in group]
            is_inverted = sum(t.is_inverted_result_target for t in group) % 2 == 1
        if not letters:
            self._constant(is_inverted, error)
        elif name[0] == "R":
            self._reset(*letters[0])
        elif self._is_last(name, letters) and (error or is_inverted or letters[0][1] != "Z"):
            self._last_measurement(*letters[0], is_inverted, error)
        else:
            with self._as_z(letters) as qubit:
                self._measure(qubit, self._record(), is_inverted, error, "R" in name)

    def _is_last(self, name: str, letters: Letters) -> bool:
        is_of_one_qubit = len(letters) == 1 and "R" not in name
        return is_of_one_qubit and self._last_use[letters[0][0]] == self._position

    def _last_measurement(self, qubit: int, letter: str, is_inverted: bool, error: float) -> None:
        """As one instruction, so that it can count as final."""
        bits = [self._record(), self._spare] if error else [self._record()]
        if (key := (letter, is_inverted, error)) not in self._last_measurements:
            outer = self.circuit
            self.circuit = body = QuantumCircuit([self._qubits[qubit]], bits)
            with self._as_z([(qubit, letter)]):
                self._measure(qubit, bits[0], is_inverted, error, resets=False)
            self.circuit = outer
            before = [GATES[gate] for gate in [*TO_Z[letter], *["x"] * is_inverted]]
            if error:
                before.append(channel((("X", error),)))
            self._last_measurements[key] = LastMeasurement(body, before, is_inverted)
        self._put(self._last_measurements[key], [qubit], bits)

    def _reset(self, qubit: int, letter: str) -> None:
        """It collapses in its own basis. A fresh qubit is spared that toss of a coin."""
        if qubit in self._touched or self._position < 0:
            for gate in TO_Z[letter]:
                self._put(gate, [qubit])
        self._put(Reset(), [qubit])
        for gate in TO_Z[letter]:
            self._put("sxdg" if gate == "sx" else gate, [qubit])

    def _measure(
        self, qubit: int, bit: Clbit, is_inverted: bool, error: float, resets: bool
    ) -> None:
        restores = error and not resets
        if is_inverted:
            self._put("x", [qubit])
        if restores:  # Only the record is wrong, so the qubit must get its true value back.
            if self._whole.num_clbits == len(self._records):
                self._whole.add_bits([self._spare])
            self._put(Measure(), [qubit], [self._spare])
        if error:
            self._noise((("X", error),), [qubit], False)
        self._put(Measure(), [qubit], [bit])
        if restores:
            self._if(expr.bit_xor(bit, self._spare), [bit, self._spare], "x", qubit)
        if resets or is_inverted:
            self._put(Reset() if resets else "x", [qubit])

    def _noise(
        self, terms: tuple[tuple[str, float], ...], qubits: list[int], heralds: bool
    ) -> None:
        helper = [len(self._qubits) - 1] if heralds else []
        if any(chance for _, chance in terms):
            self._put(channel(terms), qubits + helper)
        if heralds:
            self._put(Measure(), helper, [self._record()])
            self._put(Reset(), helper)

    def _correlated(self) -> None:
        """Each error of a group happens only if none before it did."""
        qubits = sorted({qubit for letters, _ in self._chain for qubit, _ in letters})
        terms = []
        left = 1.0
        for letters, chance in self._chain:
            terms.append(("".join(dict(letters).get(q, "I") for q in qubits), left * chance))
            left *= 1 - chance
        self._chain = []
        if qubits:
            self._noise(tuple(terms), qubits, False)
