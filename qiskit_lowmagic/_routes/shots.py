"""Samples of a program's classical bits, as goals. Row k of a value holds the bits after shot k."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from .._cut.sampling import sample
from .._frame.chunk import Draws
from .._logical.interface import LogicalState
from .._program.control import Machine
from .._program.program import Program
from .goal import Goal, NewState
from .options import Options


@dataclass
class SharedShots(Goal[tuple[np.ndarray, np.random.Generator] | None]):
    """All shots from one state, and a copy of the generator after them; None if chance had a part.

    The final measurements must be `ignored`.
    """

    count: int
    rng: np.random.Generator

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, tuple[np.ndarray, np.random.Generator] | None]:
        state, rng = program.run(new_state(), options), deepcopy(self.rng)
        if state.random_outcomes:
            return state, None
        bits = np.zeros((program.num_clbits, self.count), bool)
        qubits, rows = np.unique(program.ignored[:, 1], return_inverse=True)
        drawn = sample(state, qubits.tolist(), self.count, rng)
        for row, clbit in zip(rows, program.ignored[:, 2]):
            bits[clbit] = drawn[row]
        return state, (bits.T, rng)


@dataclass
class SeparateShots(Goal[np.ndarray]):
    """A run for each shot. The state that is returned has the worst of their errors."""

    count: int
    seed: int

    def pursue(
        self, new_state: NewState, program: Program, options: Options
    ) -> tuple[LogicalState, np.ndarray]:
        bits, draws, dropped = (
            np.zeros((self.count, program.num_clbits), bool),
            Draws(self.seed),
            0.0,
        )
        worst = state = new_state()
        show, state.meter.show = state.meter.show, lambda done, total: None
        for shot in range(self.count):
            machine = Machine(state := new_state() if shot else state, draws, program.num_clbits)
            machine.run(program.nodes)
            bits[shot], dropped = machine.memory.clbits, max(dropped, state.dropped)
            worst = state if state.distance > worst.distance else worst
            show(shot + 1, self.count)
        worst.dropped = dropped
        return worst, bits
