"""The forms of a program that are worth a place in the race."""

from dataclasses import replace
from typing import NamedTuple

from ..._core.program.angles import rotations_in
from ..._core.program.control import map_chunks
from ..._core.program.program import Program
from ..._policy import forms as policy
from ..._read.options import Options
from .cancel import Canceller
from .schedule import Scheduler


class Form(NamedTuple):
    """A program, how the log names it, and the factor on the weighed costs of its routes."""

    name: str
    program: Program
    handicap: float
    needs_frame: bool = False


def other_forms(program: Program, options: Options, snapshots: bool) -> tuple[list[Form], float]:
    """Those that may be cheaper, and the handicap that they leave to the program as written."""
    rotations = rotations_in(program.nodes)
    if rotations < policy.FEWEST_ROTATIONS or (options.method == "auto" and program.has_small_mps):
        return [], 1.0
    forms = []
    canceller = Canceller(program.num_wires, options, snapshots)
    shorter = replace(program, nodes=map_chunks(program.nodes, canceller.cancelled))
    own, as_written = policy.after_cancelling(
        rotations, canceller.undone, rotations_in(shorter.nodes)
    )
    if own:
        forms.append(Form("without what cancels", shorter, own))
    if as_written > 1:
        program = shorter
    if program.is_random:
        scheduler = Scheduler(program.num_wires, snapshots)
        nodes = scheduler.scheduled(list(program.nodes))
        if own := policy.after_scheduling(scheduler.most_waiting):
            forms.append(Form("with early measurements", replace(program, nodes=nodes), own, True))
    return forms, as_written
