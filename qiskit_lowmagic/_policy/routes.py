"""Which routes take part in reaching a goal, and whose turn it is.

Nobody can tell beforehand what a route will cost, since magic may cancel and an MPS may compress.
So the routes take turns, and the turn always goes to the one with the least *weighed cost*:

    weighed cost = delay + weight × (work done + some of the work that it foresees)

The first to arrive wins, and by then no other has a much larger weighed cost. A delay keeps a route
waiting while a better one may still be quick. A weight above 1 slows down a route that is unlikely
to arrive, or whose answer would be worth less. The weights can change on the way, and a route that
would only repeat another's work waits for that one to end.

These rules decide which route answers, and how soon. No answer is right or wrong because of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from .._support.budget.meter import Meter
from .._support.checks import SPECIAL_METHODS

# These routes are known by their names. All others are known by their method.
WHOLE_AMPLITUDES = "amplitudes of the whole state"
STATE_VECTOR = "a plain state vector"
PHYSICAL_MPS = "an MPS on the physical qubits"
CONTRACTION = "contraction"  # Its method, which users cannot name.

# The unit of all delays, in seconds. Amplitudes of the whole state start at once, since they give
# the nullity too. Trimmed amplitudes start after half of it, and an MPS after all of it.
HEAD_START = 0.2
# A route may pass the next by this factor, so that the turn does not change at every step.
_OVERSHOOT = 1.05

# Amplitudes that are on course to outgrow the memory.
_EXPECTS_REFUSAL_WEIGHT = 8
# Amplitudes of the whole state, after their head start, if a trimmed program is also being tried.
_UNTRIMMED_WEIGHT = 3

# A state vector knows its whole cost. It waits for this share of that, and then runs to its end.
_VECTOR_SHARE = 0.75
_VECTOR_DELAY = 0.01  # In head starts.
_LAST_RESORT_SECONDS = 1e9  # Above any real cost, but finite, so that its turn can still come.

# The Heisenberg method suits a small region. Its delays are in head starts.
_SMALL_REGION_QUBITS = 8
_SMALL_REGION_DELAY = 0.75
_SMALL_REGION_WEIGHT = 1.5
_LARGE_REGION_DELAY = 1.25
_LARGE_REGION_WEIGHT = 8
# It suits single expectation values best.
_SINGLE_VALUES_DELAY = 0.25
_SINGLE_VALUES_WEIGHT = 0.15
# Under "auto" it is refused after so many of its steps, so that a failure costs a few seconds.
HEISENBERG_TRIAL_STEPS = 12 * 10**7

# A contraction knows its cost once it is planned. It waits this long, in head starts.
_CONTRACTION_DELAY = 0.25
_REWRITTEN_CONTRACTION = 4.0
MOST_CONTRACTED_GATES = 20_000

# A method that holds only some circuits comes before any trimming. Once it has recognised one, it
# is sure to arrive exactly, so its work counts little.
_SPECIAL_DELAY = 0.45
_SPECIAL_WEIGHT = 0.05
# It may also look for its circuits among what a transpiler has left, which is a long shot.
_DOUBTFUL_DELAY = 3
_DOUBTFUL_WEIGHT = 20

# An MPS may truncate, and gives no nullity. The second weight holds if the goal wants that.
_MPS_WEIGHT = 1.5
_MPS_WEIGHT_FOR_NULLITY = 10.0
# An MPS that is sure to be exact and quick has this weight, and its rivals this delay.
_SURE_MPS_WEIGHT = 0.25
_AFTER_SURE_MPS = 2  # In head starts.
# Further factors for an MPS that is still planning, and for one whose plan is not the best.
_PLANNING_WEIGHT = 2
_LATE_PLANNING_WEIGHT = 6  # In place of the first, once another MPS is under way.
_WORSE_PLAN_WEIGHT = 8
# The most work that it may foresee, once the better plan has been refused for its time.
_WORSE_PLAN_SECONDS = 30
# The share of its foreseen work that counts against a route already.
_FORESEEN_SHARE = 0.5
# In log₂ of work. A plan must be this much better than one that is under way, to displace it.
_LATE_PLAN_PENALTY = 1
# In log₂ of work. At equal scores, an MPS with no frame is the quicker.
_FRAME_PENALTY = 0.5


@dataclass(frozen=True)
class Race:
    """What the policy needs to know of a goal and its options.

    Attributes:
        method: The user's `method`.
        has_start: Whether it goes on from a state. Only routes that can do so are asked about.
        smaller_side: The qubits on the smaller side of the cut, if only one region is read.
        allows_trimming: Whether the goal takes a trimmed program, and the whole one too.
        wants_nullity: Whether an answer without the nullity is worth much less.
        is_known_ahead: Whether the gates are known before they run. A random model's are not.
        has_many_questions: Whether it wants single expectation values, and no cut.
        has_small_mps: Whether an MPS on the physical qubits is sure to be exact and quick.
        is_clifford: Whether the frame will hold the whole state.
    """

    method: str
    has_start: bool
    smaller_side: int | None
    allows_trimming: bool
    wants_nullity: bool
    is_known_ahead: bool
    has_many_questions: bool = False
    has_small_mps: bool = False
    is_clifford: bool = False


@dataclass(eq=False)
class Contender:
    """What the policy needs to know of a route that is taking turns.

    Attributes:
        form: That of its program, which has a `handicap`; see `forms.py`.
        is_trimmed: Whether its plan leaves out some of the program. None until it has a plan.
        score: About log₂ of the work of its plan, if it can tell. Lower is better.
        is_last_resort: Whether its plan should wait until all others are refused.
    """

    name: str
    method: str
    form: str = ""
    handicap: float = 1.0
    meter: Meter = field(default_factory=Meter)
    is_trimmed: bool | None = None
    score: float = math.inf
    is_last_resort: bool = False

    def handicap_on(self, of_form: float) -> float:
        """A contraction prefers the written form, whose gates with several controls are whole."""
        if self.method == CONTRACTION:
            return _REWRITTEN_CONTRACTION if self.form else 1.0
        return of_form


def takes_part(name: str, method: str, race: Race) -> bool:
    """Whether a route is tried. A method that is not named here runs only when it is asked for."""
    if name == WHOLE_AMPLITUDES and not race.allows_trimming:
        return False  # The other route for amplitudes then does the same.
    if race.method in SPECIAL_METHODS:
        return method == race.method
    if method in SPECIAL_METHODS:
        is_easy = (race.is_clifford or race.has_small_mps) and not race.has_start
        return race.method == "auto" and race.is_known_ahead and not is_easy
    if method == "mps":
        may_gain = race.is_known_ahead and (race.has_start or not race.is_clifford)
        return race.method == "mps" or (race.method == "auto" and may_gain)
    if race.has_start:  # A state goes on by its own method, unless an MPS is asked for.
        return race.method != "mps"
    if race.method != "auto":
        return method == race.method
    if method == "heisenberg":  # Each question costs it a whole evolution.
        return race.smaller_side is not None
    return method in ("amplitudes", CONTRACTION)


def framed_mps_score(score: float, is_mostly_measured: bool) -> float:
    """The score of an MPS under a frame, as it compares with that of one without.

    No score knows what measurements undo. Where they outnumber the rotations and the qubits, they
    keep a logical state far smaller than the physical one.
    """
    if score == 0 or is_mostly_measured:  # With 0, the frame takes all the entanglement.
        return -1
    return score + _FRAME_PENALTY


def plan_score(score: float, contender: Contender, running: Sequence[Contender]) -> float:
    """The score with which a new plan enters the comparison."""
    if any(other is not contender and other.score < math.inf for other in running):
        return score + _LATE_PLAN_PENALTY
    return score


def after_time_ran_out(refused: Contender, running: Sequence[Contender]) -> None:
    """If the better plan for an MPS takes too long, the worse one gets only a short try."""
    for other in running:
        if other.method == refused.method == "mps" and refused.score < other.score < math.inf:
            other.meter.most_ahead = _WORSE_PLAN_SECONDS


def _repeats_whole_state(contender: Contender) -> bool:
    """Whether a route for trimmed amplitudes has found nothing to trim."""
    return contender.name == "amplitudes" and contender.is_trimmed is False


def waits_after_planning(contender: Contender, cost: float, limit: float) -> bool:
    """Whether its plan has shown that another route should go first."""
    return cost == math.inf or (contender.name == STATE_VECTOR and cost > limit)


def is_redundant(contender: Contender, knows_nullity: bool) -> bool:
    """Whether a route would only repeat an evolution that has ended, and whose cut was refused."""
    return knows_nullity and _repeats_whole_state(contender)


def _with_outlook(cost: float, meter: Meter) -> float:
    """Amplitudes that foresee much work let others go first. Their gates may yet cancel."""
    doubtful = HEAD_START + _EXPECTS_REFUSAL_WEIGHT * meter.spent
    if meter.expects_refusal:
        return doubtful
    if meter.spent + meter.ahead <= HEAD_START:
        return cost
    return max(cost, min(cost + _FORESEEN_SHARE * meter.ahead, doubtful))


def _amplitudes(contender: Contender, running: Sequence[Contender], race: Race) -> float:
    meter = contender.meter
    follows_whole_state = any(
        o.name == WHOLE_AMPLITUDES and o.form == contender.form for o in running
    )
    if follows_whole_state and _repeats_whole_state(contender):
        return math.inf  # It waits until the blocks grow too wide for that route.
    cost = meter.spent
    if race.has_small_mps and race.allows_trimming:
        cost += _AFTER_SURE_MPS * HEAD_START
    elif follows_whole_state:
        cost += HEAD_START / 2
    return _with_outlook(cost, meter)


def _whole_amplitudes(contender: Contender, running: Sequence[Contender]) -> float:
    meter = contender.meter
    cost = meter.spent
    others = (o for o in running if o.name == "amplitudes" and o.form == contender.form)
    if cost > HEAD_START and not all(map(_repeats_whole_state, others)):
        cost = HEAD_START + _UNTRIMMED_WEIGHT * (cost - HEAD_START)
    return _with_outlook(cost, meter)


def _vector(contender: Contender) -> float:
    if contender.is_last_resort:
        return _LAST_RESORT_SECONDS
    whole = contender.meter.spent + contender.meter.ahead
    return HEAD_START * _VECTOR_DELAY + _VECTOR_SHARE * whole


def _heisenberg(contender: Contender, race: Race) -> float:
    spent = contender.meter.spent
    if race.has_many_questions:
        return HEAD_START * _SINGLE_VALUES_DELAY + _SINGLE_VALUES_WEIGHT * spent
    work = spent + _FORESEEN_SHARE * contender.meter.ahead
    if (race.smaller_side or 0) <= _SMALL_REGION_QUBITS and not race.has_small_mps:
        return HEAD_START * _SMALL_REGION_DELAY + _SMALL_REGION_WEIGHT * work
    return HEAD_START * _LARGE_REGION_DELAY + _LARGE_REGION_WEIGHT * work


def _mps(contender: Contender, running: Sequence[Contender], race: Race) -> float:
    spent = contender.meter.spent
    weight = _MPS_WEIGHT_FOR_NULLITY if race.wants_nullity else _MPS_WEIGHT
    if race.has_small_mps and not race.wants_nullity:
        if contender.name == PHYSICAL_MPS:  # Its work counts little, since it is sure to arrive.
            return HEAD_START + _SURE_MPS_WEIGHT * spent
        return _AFTER_SURE_MPS * HEAD_START + weight * spent
    if contender.score == math.inf:
        is_late = any(other.score < math.inf for other in running)
        weight *= _LATE_PLANNING_WEIGHT if is_late else _PLANNING_WEIGHT
    elif any(other.score < contender.score for other in running):
        weight *= _WORSE_PLAN_WEIGHT
    work = spent + _FORESEEN_SHARE * contender.meter.ahead
    return HEAD_START + weight * work


def weighed_cost(contender: Contender, running: Sequence[Contender], race: Race) -> float:
    """The number by which turns are given. It is asked for at every step, so it must be quick."""
    return contender.handicap * _cost_on_its_form(contender, running, race)


def _cost_on_its_form(contender: Contender, running: Sequence[Contender], race: Race) -> float:
    if contender.name == WHOLE_AMPLITUDES:
        return _whole_amplitudes(contender, running)
    if contender.name == STATE_VECTOR:
        return _vector(contender)
    if contender.method == "amplitudes":
        return _amplitudes(contender, running, race)
    if contender.method == "mps":
        return _mps(contender, running, race)
    if contender.method == "heisenberg":
        return _heisenberg(contender, race)
    delay = _CONTRACTION_DELAY if contender.method == CONTRACTION else 1
    if contender.method in SPECIAL_METHODS:
        delay = 1 if race.wants_nullity else _SPECIAL_DELAY
        if contender.meter.is_doubtful:
            return _DOUBTFUL_DELAY * HEAD_START + _DOUBTFUL_WEIGHT * contender.meter.spent
        return delay * HEAD_START + _SPECIAL_WEIGHT * contender.meter.spent
    return delay * HEAD_START + contender.meter.spent


def forced_pause_limit(contender: Contender, running: Sequence[Contender]) -> float:
    """The weighed cost at which even a route that holds much memory must pause, and may lose it.

    That is worth it only for a state vector, which is sure to arrive.
    """
    vectors = [other for other in running if other.name == STATE_VECTOR and other is not contender]
    return min((other.handicap * _vector(other) for other in vectors), default=math.inf)


def next_turn(running: Sequence[Contender], race: Race) -> tuple[int, float, float]:
    """Whose turn it is, its weighed cost, and the weighed cost at which its turn ends."""
    ranked = sorted(
        (weighed_cost(contender, running, race), place) for place, contender in enumerate(running)
    )
    cost, place = ranked[0]
    limit = _OVERSHOOT * ranked[1][0] if len(ranked) > 1 else math.inf
    return place, cost, limit


def is_far_beyond(cost: float, seconds: float) -> bool:
    """Whether a weighed cost is more than the delays and the weights make of so much work."""
    return cost > _AFTER_SURE_MPS * HEAD_START + _PLANNING_WEIGHT * _MPS_WEIGHT * seconds
