"""Lets the routes take turns, until one reaches the goal or all have refused.

`_policy/routes.py` says who takes part and whose turn it is, and this file carries that out. A
route whose turn ends pauses where it is, at its next `meter.spend`. Each route's cost and fate are
logged at the level INFO.
"""

import logging
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from .._errors import OutOfReach, TooInexact, TooSlow
from .._policy import routes as policy
from .._policy.forms import is_time_to_rewrite
from .._policy.routes import Contender, Race
from .._states.interface import LogicalState
from .._states.special import NotOfItsKind
from .._support.budget.memory import MAKE_ROOM, check_limit
from .._support.budget.meter import Pausable
from .._support.checks import SPECIAL_METHODS
from .._support.progress import Progress
from .forms.choose import Form, other_forms
from .goal import T
from .routes.amplitudes import AmplitudesRoute, VectorRoute, WholeAmplitudesRoute
from .routes.contraction import ContractionRoute
from .routes.heisenberg import HeisenbergRoute
from .routes.mps import FramedMpsRoute, PhysicalMpsRoute
from .routes.route import Plan, Route, Task
from .routes.special import route_for

# Among equals, the earlier has its turn first.
ROUTES: list[type[Route]] = [
    WholeAmplitudesRoute,
    VectorRoute,
    AmplitudesRoute,
    HeisenbergRoute,
    PhysicalMpsRoute,
    FramedMpsRoute,
    ContractionRoute,
    *map(route_for, SPECIAL_METHODS),
]
_LOG = logging.getLogger(__name__)
# After about this long, a likely remedy is worth a warning.
_HINT_AFTER_SECONDS = 3.0
# A route that holds more than this share of the memory runs on, and is not left lying.
_MOST_PAUSED_SHARE = 1 / 4
# What a route holds beside its state, as measured on a wide Fourier transform.
_FRAMES_OF_A_ROUTE = 4
_BYTES_PER_OPERATION = 200
_NEGLIGIBLE_BYTES = 1 << 24
# The program itself, and what reading its rotations has left resident, as measured there too.
_BYTES_PER_HELD_OPERATION = 32
_BYTES_PER_ANGLE = 200
_NEGLIGIBLE_PROGRAM_BYTES = 1 << 21

_Arrival = tuple[LogicalState, Any]


def _counted(size: int) -> int:
    return size if size > _NEGLIGIBLE_BYTES else 0


class _Runner(Contender):
    """A route, and how far it has come."""

    def __init__(self, kind: type[Route], task: Task[Any], form: Form) -> None:
        super().__init__(kind.name(), kind.method, form.name)
        self.handicap = self.handicap_on(form.handicap)
        self.title = f"{self.name}, {form.name}," if form.name else self.name
        self.route = kind(task, self.meter)
        self.plan: Plan | None = None
        self.step: Pausable[Any] | None = None  # Its planning or its following, once begun.
        self.has_followed = False
        self.needed = 0  # The bytes that its last large allocation asked for.
        self.base = 0  # Those that it holds beside its state, once it has begun.
        self.may_pause = True
        self.counted = 0.0  # Its work that is in the goal's total.

    def cancel(self) -> None:
        """Free its memory. If it gets another turn, it starts over."""
        if self.step:
            self.step.cancel()
        self.step = self.plan = None
        self.needed = self.base = self.meter.held = 0


class _Turns:
    """The routes that are still at work on one task."""

    def __init__(self, task: Task[Any]) -> None:
        self._task = task
        self._race = _race(task)
        self.running = self._runners(Form("", task.program, 1.0))
        self._is_rewritten = not task.program.is_known_ahead
        self._operations = 0 if self._is_rewritten else task.program.size
        program = task.program
        beside = _BYTES_PER_ANGLE * len(program.angles)
        if program.is_known_ahead:
            beside += _BYTES_PER_HELD_OPERATION * program.size + program.num_wires**2 // 2
        self._beside = beside if beside > _NEGLIGIBLE_PROGRAM_BYTES else 0
        self.refusals: dict[type[Route], OutOfReach] = {}

    def _runners(self, form: Form) -> list[_Runner]:
        task = Task(form.program, self._task.options, self._task.goal)
        start = task.goal.start
        return [
            _Runner(kind, task, form)
            for kind in ROUTES
            if policy.takes_part(kind.name(), kind.method, self._race)
            and (kind.gains_by_order or not form.needs_frame)
            and (start is None or kind.can_continue(start))
            and kind.can_take(task)
        ]

    def _is_time_to_rewrite(self, runner: _Runner) -> bool:
        if self._is_rewritten:
            return False
        meter = runner.meter
        spent = self._task.goal.spent + meter.spent - runner.counted
        keeps_blocks = runner.method == "amplitudes" and runner.name != policy.STATE_VECTOR
        return is_time_to_rewrite(keeps_blocks, meter.held, spent, self._operations)

    def rewrite(self) -> bool:
        """Let the program's other forms join, once. Whether any did."""
        if self._is_rewritten:
            return False
        self._is_rewritten = True
        task = self._task
        forms, handicap = other_forms(task.program, task.options, task.goal.has_snapshots)
        for runner in self.running:
            runner.handicap = runner.handicap_on(handicap)
            runner.meter.nothing_cancels = all(form.needs_frame for form in forms)
        joining = [runner for form in forms for runner in self._runners(form)]
        self.running += joining
        return bool(joining)

    def take_one(self, bar: Progress) -> _Arrival | None:
        """Give the next route its turn. Returns the state and the value if it arrives."""
        goal = self._task.goal
        place, cost, limit = policy.next_turn(self.running, self._race)
        runner = self.running[place]
        if self._is_time_to_rewrite(runner) and self.rewrite():
            return None
        if cost > goal.budget:
            held = sum(max(own.needed, own.meter.held) for own in self.running)
            goal.over_budget(cost, self._task.options.max_memory - held)
            return None
        runner.meter.show = bar.show
        runner.meter.expect = bar.expect
        try:
            arrival = self._work(runner, min(limit, goal.budget))
        except OutOfReach as refusal:
            refusal.__context__ = None  # Its frames, like those of the traceback, hold the state.
            self.refusals[type(runner.route)] = refusal.with_traceback(None)
            self._retire(runner, f"was refused: {str(refusal).removesuffix('.')}")
            if isinstance(refusal, TooSlow):
                policy.after_time_ran_out(runner, self.running)
            return None
        finally:
            goal.spent += runner.meter.begun - runner.counted
            runner.counted = runner.meter.begun
        if arrival is not None and _LOG.isEnabledFor(logging.INFO):
            self._log_arrival(runner)
        return arrival

    def _work(self, runner: _Runner, limit: float) -> _Arrival | None:
        """Plan and then follow, until the route arrives or its weighed cost passes a limit."""
        if not runner.base:
            self._begin(runner)
        if runner.plan is None:
            plan = self._advance(runner, runner.route.plan, limit)
            if plan is None:
                return None
            runner.plan = plan
            runner.is_last_resort = plan.is_last_resort
            runner.is_trimmed = plan.program.is_trimmed
            runner.score = policy.plan_score(plan.score, runner, self.running)
        if not runner.has_followed:
            if policy.waits_after_planning(runner, self._weighed_cost(runner), limit):
                return None
            if policy.is_redundant(runner, self._task.goal.nullity is not None):
                self._retire(runner, "would only repeat a route that was refused")
                return None
            runner.has_followed = True
        return self._advance(runner, partial(runner.route.follow, runner.plan), limit)

    def _begin(self, runner: _Runner) -> None:
        """Each route after the first adds frames and forms of the program, which must fit too."""
        program = self._task.program
        runner.base = 1
        if any(other.base for other in self.running if other is not runner) or self.refusals:
            runner.base += _FRAMES_OF_A_ROUTE * program.num_wires**2 // 2
            runner.base += _BYTES_PER_OPERATION * program.size if program.is_known_ahead else 0
            if _counted(runner.base):
                check_limit(runner.base, self._task.options.max_memory, "Planning it")
                self._make_room(runner, 0)

    def _advance(self, runner: _Runner, step: Callable[[], T], limit: float) -> T | None:
        """Start or resume one step of a route. Returns its result, or None if it has paused."""
        most_held = _MOST_PAUSED_SHARE * self._task.options.max_memory
        forced_limit = max(policy.forced_pause_limit(runner, self.running), limit)

        def is_over() -> bool:
            can_pause = runner.may_pause and runner.meter.held <= most_held
            has_passed = self._weighed_cost(runner) > (limit if can_pause else forced_limit)
            return has_passed or self._is_time_to_rewrite(runner)

        def with_room() -> T:
            MAKE_ROOM.set(partial(self._make_room, runner))  # Each step has a context of its own.
            try:
                return step()
            finally:
                MAKE_ROOM.set(None)

        runner.step = runner.step or Pausable(with_room, runner.meter)
        result = runner.step.run(is_over)
        if result is not None:
            runner.step = None
        return result

    def _make_room(self, runner: _Runner, needed: int) -> None:
        """Keep all routes together within `max_memory`, by making paused ones start over."""
        check_limit(needed + self._beside, self._task.options.max_memory, "With the circuit, that")
        runner.needed = needed
        held = {
            other: max(other.needed, other.meter.held) + _counted(other.base)
            for other in self.running
            if other is not runner
        }
        for other in sorted(held, key=lambda other: -held[other]):
            if needed + _counted(runner.base) + sum(held.values()) <= self._task.options.max_memory:
                return
            _LOG.debug(
                "The route by %s gives up its memory to that by %s.", other.name, runner.name
            )
            other.cancel()
            held[other] = 0
            runner.may_pause = False  # Or the two could undo each other's work without end.

    def _weighed_cost(self, runner: _Runner) -> float:
        return policy.weighed_cost(runner, self.running, self._race)

    def _retire(self, runner: _Runner, fate: str) -> None:
        _LOG.info(
            "After %.3g s of work, the route by %s %s.", runner.meter.spent, runner.title, fate
        )
        self.running.remove(runner)

    def _log_arrival(self, winner: _Runner) -> None:
        others = [runner for runner in self.running if runner is not winner]
        _LOG.info(
            "After %.3g s of work, the route by %s won: it arrived %s, at a weighed cost of %.3g.",
            winner.meter.spent,
            winner.title,
            "first" if others else "as the only one left",
            self._weighed_cost(winner),
        )
        for runner in others:
            _LOG.info(
                "After %.3g s of work, the route by %s was waiting, at a weighed cost of %.3g.",
                runner.meter.spent,
                runner.title,
                self._weighed_cost(runner),
            )

    def close(self) -> None:
        """Free what the paused routes hold."""
        while self.running:
            self.running.pop().cancel()


def _race(task: Task[Any]) -> Race:
    goal = task.goal
    smaller_side = None
    if goal.region is not None:
        smaller_side = min(len(goal.region), task.program.wires.num_qubits - len(goal.region))
    return Race(
        method=task.options.method,
        has_start=goal.start is not None,
        smaller_side=smaller_side,
        allows_trimming=goal.trimming() is not None and goal.may_stay_whole,
        # Kraus operators put magic on every qubit that they touch, so the nullity tells little.
        wants_nullity=goal.wants_nullity and not task.program.has_kraus,
        has_many_questions=goal.has_many_questions,
        is_known_ahead=task.program.is_known_ahead,
        has_small_mps=task.options.method == "auto" and task.program.has_small_mps,
        is_clifford=not (len(task.program.angles) or task.program.has_kraus),
    )


def reach(task: Task[T]) -> tuple[LogicalState, T]:
    """The state and the value from the first route that reaches the goal."""
    turns = _Turns(task)
    has_hinted = False
    with Progress(task.options.progress, 100, "Evolving", "%") as bar:
        try:
            while turns.running or turns.rewrite():
                if task.goal.spent > _HINT_AFTER_SECONDS and not has_hinted:
                    has_hinted = True
                    if task.options.fineness == 1 and (hint := task.program.rounding_hint()):
                        warnings.warn(hint, stacklevel=1)
                if arrival := turns.take_one(bar):
                    bar.show(1, 1)
                    return arrival
        finally:
            turns.close()
    if not turns.refusals:
        raise LookupError(f"No route in ROUTES takes method={task.options.method!r} here.")
    kinds = [kind for kind in ROUTES if kind in turns.refusals]
    # It is no news that a circuit is not of a special kind. If it is, that refusal comes first.
    kinds = [kind for kind in kinds if not isinstance(turns.refusals[kind], NotOfItsKind)] or kinds
    kinds.sort(key=lambda kind: not kind.is_special)
    by_title = {kind.title: turns.refusals[kind] for kind in kinds}
    raise _refusal(by_title, task.program.advice())


def _refusal(refusals: dict[str, OutOfReach], advice: str) -> OutOfReach:
    """One error that says what each method would have needed, on a line of its own."""
    errors = list(refusals.values())
    titles_of: dict[str, list[str]] = {}
    for title, error in refusals.items():
        titles_of.setdefault(str(error), []).append(title)
    reasons = list(titles_of)
    if len(errors) > 1:
        reasons = [f"With {', or with '.join(own)}: {reason}" for reason, own in titles_of.items()]

    refusal: OutOfReach
    if all(isinstance(error, TooInexact) for error in errors):
        refusal = type(errors[0])("\n".join(reasons))  # Advice on magic would not help.
    elif all(isinstance(error, TooSlow) for error in errors):
        refusal = TooSlow("\n".join([*reasons, advice]))
    else:
        refusal = OutOfReach("\n".join([*reasons, advice]))
    refusal._renyi_2_fits = any(error._renyi_2_fits for error in errors)
    return refusal
