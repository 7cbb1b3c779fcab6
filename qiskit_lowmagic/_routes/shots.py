"""Samples of a program's classical bits, as a goal."""

from dataclasses import dataclass, replace

import numpy as np

from .._cut.sampling import sample
from .._frame.chunk import Chunk, Draws
from .._logical.interface import LogicalState
from .._pauli.gates import MEASURE
from .._program.control import Machine
from .._program.program import Program
from .._support.checks import draw_seed
from .._support.progress import Progress
from .goal import Goal, NewState
from .options import Options


@dataclass
class Shots(Goal[np.ndarray]):
    """Row k of the value holds the bits after shot k. The final measurements must be `ignored`."""

    count: int
    rng: np.random.Generator

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, np.ndarray]:
        bits = np.zeros((program.num_clbits, self.count), bool)
        if all(isinstance(n, Chunk) and (n.ops[:, 0] < MEASURE).all() for n in program.nodes):
            state = program.run(new_state(), options)
            # If every reset was certain, all shots share this state.
            if not state.random_outcomes:
                qubits, rows = np.unique(program.ignored[:, 1], return_inverse=True)
                drawn = sample(state, qubits.tolist(), self.count, self.rng)
                for row, clbit in zip(rows, program.ignored[:, 2]):
                    bits[clbit] = drawn[row]
                return state, bits.T
        assert program.reread is not None
        nodes = program.reread(replace(options, final_measurements="keep")).nodes
        draw_seed(self.rng)  # Skipping one keeps the shots that a seed has always given.
        draws, worst = Draws(draw_seed(self.rng)), None
        with Progress(None, self.count, "Sampling", "shot") as bar:
            for shot in range(self.count):
                machine = Machine(state := new_state(), draws, len(bits))
                machine.run(nodes)
                bits[:, shot] = machine.memory.clbits
                worst = state if worst is None or state.dropped > worst.dropped else worst
                bar.update(1)
        return worst or state, bits.T
