"""Mocks of what providers return, and of IBM's gate twirling."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, SamplerPubResult
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.result import Result

import qiskit_lowmagic as lm


def hexadecimal(string):
    return hex(int(string, 2))


# What the `data` of a result holds, from the shots as binary strings.
FORMS = {
    "hexadecimal memory": lambda shots: {"memory": [hexadecimal(s) for s in shots]},
    "binary memory": lambda shots: {"memory": shots, "counts": Counter(map(hexadecimal, shots))},
    "hexadecimal counts": lambda shots: {
        "counts": Counter(map(hexadecimal, shots)),
        "memory": None,
    },
    "binary counts": lambda shots: {"counts": Counter(shots), "memory": []},
    "integer counts": lambda shots: {"counts": Counter(int(s, 2) for s in shots)},
    "integer memory": lambda shots: {"memory": [int(s, 2) for s in shots]},
    "memory that is cut short": lambda shots: {"memory": shots[:9], "counts": Counter(shots)},
    "counts that are one short": lambda shots: {"counts": Counter(shots[1:])},
}


class Provider(BackendV2):
    """A plain backend with a queue of its own. `on_wait` may raise, or return another result."""

    def __init__(self, form=FORMS["binary memory"], qubits=8, names=True):
        super().__init__(name="mock")
        self._target = GenericBackendV2(qubits, noise_info=False, seed=1).target
        self._form, self._names, self._sampler = form, names, lm.LowMagicSampler(1)
        self.results, self.billed, self.on_wait = {}, 0, lambda name, result: result

    target = property(lambda self: self._target)
    max_circuits = None

    @classmethod
    def _default_options(cls):
        return Options(shots=1024, memory=False)

    def run(self, run_input, *, shots, memory=False):
        entries = []
        for circuit, pub in zip(run_input, self._sampler.run(run_input, shots=shots).result()):
            header = {"name": circuit.name if self._names else "renamed"}
            data = self._form(pub.join_data().get_bitstrings())
            entries.append({"shots": shots, "success": True, "data": data, "header": header})
        name = f"job-{len(self.results)}"
        self.billed += shots * len(run_input)
        self.results[name] = Result.from_dict({"results": entries, "success": True, "job_id": name})
        return self.job(name)

    def job(self, name):
        return SimpleNamespace(
            job_id=lambda: name,
            status=lambda: "RUNNING",
            result=lambda: self.on_wait(name, self.results[name]),
        )


class GateTwirling(BaseSamplerV2):
    """Each CZ also turns its first qubit about Z, in a direction that each randomization draws.

    It states its randomizations as IBM's sampler does: in its options, its results, or both.
    """

    def __init__(self, seed, angle, in_metadata=True):
        self._rng, self._angle, self._in_metadata = np.random.default_rng(seed), angle, in_metadata
        twirling = SimpleNamespace(
            enable_gates=True, num_randomizations="auto", shots_per_randomization="auto"
        )
        self.options = SimpleNamespace(twirling=twirling)

    def _randomization(self, circuit, shots):
        made = circuit.copy_empty_like()
        for item in circuit.data:
            if item.name != "measure":
                made.append(item)
            if item.name == "cz":
                made.rz(self._rng.choice([-1, 1]) * self._angle, item.qubits[0])
        chances = Statevector(made).probabilities()
        return self._rng.choice(len(chances), shots, p=chances)

    def run(self, pubs, *, shots=None):
        results, count = [], self.options.twirling.num_randomizations
        for circuit, _, total in pubs:
            outcomes = np.ravel(
                [self._randomization(circuit, total // count) for _ in range(count)]
            )
            bits = (outcomes[:, None] >> np.arange(circuit.num_qubits) & 1).astype(bool)
            data = DataBin(**{circuit.cregs[0].name: BitArray.from_bool_array(bits, "little")})
            metadata = {"num_randomizations": count} if self._in_metadata else {}
            results.append(SamplerPubResult(data, metadata))
        return SimpleNamespace(result=lambda: results)
