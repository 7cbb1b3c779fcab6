"""A mock of a paid queue. It lives in a folder, so it outlasts the process that submits to it."""

import pickle
import time
from pathlib import Path

from qiskit.primitives import BaseSamplerV2

import qiskit_lowmagic as lm


class QueuedJob:
    def __init__(self, queue, name):
        self.queue, self.name = queue, name

    def job_id(self):
        return self.name

    def status(self):
        return "ERROR" if self.name in self.queue.failing else "QUEUED"

    def result(self):
        self.queue.events.append("wait")
        if self.name in self.queue.failing:
            raise RuntimeError("calibration ran over")
        self.queue.on_wait(self.name)
        return pickle.loads((self.queue.folder / f"{self.name}.job").read_bytes())


class Queue(BaseSamplerV2):
    def __init__(self, folder, on_wait=lambda name: None, failing=()):
        self.folder, self.on_wait, self.failing, self.events = Path(folder), on_wait, failing, []

    def run(self, pubs, *, shots=None):
        number = len(list(self.folder.glob("*.job")))
        result = lm.LowMagicSampler(number).run(pubs).result()
        (self.folder / f"job-{number}.job").write_bytes(pickle.dumps(result))
        self.events.append("submit")
        return self.job(f"job-{number}")

    def job(self, name):
        return QueuedJob(self, name)

    @property
    def billed(self):
        results = (pickle.loads(path.read_bytes()) for path in self.folder.glob("*.job"))
        return sum(pub.metadata["shots"] for result in results for pub in result)


def wait_to_be_killed(folder, victim):
    from .test_learning import small_circuit

    def hang(name):
        if name == victim:
            print("waiting", flush=True)
            time.sleep(600)

    path = Path(folder) / "run.json"
    lm.learning.learn_entanglement(
        small_circuit(), None, Queue(folder, hang), shots=40_000, checkpoint=path
    )
