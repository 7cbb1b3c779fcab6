"""What each kind of work costs, in seconds on a typical core.

Methods announce their work to a `Meter`, and `_policy/` chooses among them by these sums. They come
from sizes and not from a clock, so the same call always takes the same route. Only their ratios
matter much. A change here can change which method answers, but not what an exact answer is.
"""

from typing import Any

# Trimming a program, for each 64-bit word of a Pauli operator that is visited.
TRIM_WORD = 5e-10

# For each Kraus operator that is drawn under a frame, whatever holds the logical state.
KRAUS_OPERATOR = 1.5e-4

# --- Dense blocks of amplitudes ---
# For each rotation and each measurement, whatever the block's size.
BLOCK_ROTATION = 3e-7
BLOCK_MEASUREMENT = 5e-7
# For each row of the frame, when a qubit becomes active or idle.
FRAME_ROW = 3e-9
# For each amplitude, in one pass over a block.
AMPLITUDE_PASS = 4e-9
# For each amplitude, in a change of basis by any Clifford unitary.
AMPLITUDE_BASIS_CHANGE = 3e-8
IN_PLACE_BASIS_CHANGE = 6e-8
# For each amplitude, in one step of one probe of a quadrature.
PROBE_ENTRY = 1.2e-10
# Gram matrices and eigenvalues in single precision, as a share of those in double.
SINGLE_PRECISION = 0.4
# For each entry that is written to, or read from, a block's table of expectation values.
TABLE_ENTRY = 2e-9
# Turning a block of k qubits into an MPS: for each block, and for each of 2^(1.5k) operations.
BLOCK_TO_MPS = 1e-4
BLOCK_TO_MPS_OPERATION = 2e-9

# --- A plain state vector ---
# For each fused gate, and for each amplitude under one.
VECTOR_GATE = 5e-6
VECTOR_AMPLITUDE = 1e-9
# For each amplitude, in one measurement.
VECTOR_MEASUREMENT = 4e-9

# --- The Heisenberg method ---
# For each event that is recorded, and for each question that is asked.
HEISENBERG_EVENT = 2e-5
# For each question: looking at each event, and packing each one that matters.
HEISENBERG_SCAN = 2e-7
HEISENBERG_PACK = 2e-6
# For one event on 64 qubits of one Pauli string.
HEISENBERG_STEP = 1.5e-8
# For each expectation value of a state that gives no better forecast.
EXPECTATION_VALUE = 1e-7

# --- Matrix product states ---
# Python's share of each operation under a frame.
MPS_ROTATION = 2e-5
MPS_MEASUREMENT = 1e-4
# The same on the physical qubits, where a gate is one that was fused from several.
MPS_FUSED_GATE = 4e-6
MPS_PHYSICAL_MEASUREMENT = 1e-4
# A dry run: for each operation, and for each qubit that it acts on.
DRY_RUN_OPERATION = 1.5e-5
DRY_RUN_QUBIT = 3e-7
# Contracting Pauli operators with one site: for the site, each operator, and each multiplication.
MPS_SITE_CONTRACTION = 3e-5
MPS_OPERATOR = 1e-7
MPS_MULTIPLICATION = 1e-9
# The spectrum at one bond of dimension χ: for the bond, and for each of χ³ operations.
BOND_SPECTRUM = 1e-4
BOND_SPECTRUM_OPERATION = 2e-9
# The density matrix of one pair of sites, in the same way.
PAIR_MATRIX = 2e-5
PAIR_MATRIX_OPERATION = 4e-9
# One step of an MPS, which is a factorization: for the call, each entry, and each operation.
MPS_STEP = 1e-5
MPS_STEP_ENTRY = 1.2e-8
QR_OPERATION = 6e-10

# --- Sums of stabilizer states ---
# For each amplitude of each term, when the terms are added up.
TERM_AMPLITUDE = 3e-8
# One term's own expectation value.
TERM_VALUE = 2e-5
# An overlap: for the call, and for each word of the frame in each projection.
OVERLAP = 4e-4
OVERLAP_WORD = 3e-9

# --- Cuts ---
# The elimination for one more region, and one more of the cuts that share theirs.
REGION = 1e-4
PROFILE_CUT = 5e-6
# Sorting an algebra's generators into pairs and a centre, for each two of them.
GENERATOR_PAIR = 1e-7
# Eigenvalues by way of a Gram matrix: for each entry, and each operation of the two stages.
GRAM_ENTRY = 1e-8
GRAM_OPERATION = 6e-11
EIGENVALUE_OPERATION = 2e-10
# The window algorithm: planning, for each generator of the algebra.
WINDOW_PLANNING = 3e-4
# Running it: for each step, each entry of the tensor, each multiplication, and each compression.
WINDOW_STEP = 3e-5
WINDOW_ENTRY = 5e-9
WINDOW_MULTIPLICATION = 5e-10
WINDOW_COMPRESSION = 1e-4
# For each entry of the tensor, when shots are drawn through the window.
WINDOW_SAMPLING_ENTRY = 1e-8
# One term of one string's chance, in a product of two halves.
HALVES_TERM = 1.5e-8
# A sum of ⟨P⟩²: setting it up, testing whether a term is zero, and adding one that is not.
SQUARES_SETUP = 0.01
SQUARES_TEST = 2e-10
SQUARES_TERM = 1e-8

# --- Magic ---
# For each ⟨P⟩ of a dense block, and more if it is raised to any power but the fourth.
MAGIC_VALUE = 1e-9
MAGIC_POWER = 3e-9
# For each amplitude, to find the chances with which X parts are drawn.
MAGIC_CHANCE = 2e-8
# For each of the χ³ operations that give the Schmidt basis of one bond.
SVD_OPERATION = 8e-9
# Contracting one replica with one site: for the product, and for each multiplication.
REPLICA_PRODUCT = 5e-6
REPLICA_OPERATION = 1e-10
# One particle at one site: for the step, each entry of its environment, and each multiplication.
PARTICLE_STEP = 3e-7
PARTICLE_ENTRY = 6e-9
PARTICLE_OPERATION = 2e-10

# --- The average over noise ---
# A sum over a group: for each event, and for each entry of its table and each of its shifts.
GROUP_EVENT = 1.5e-4
GROUP_ENTRY = 4e-8
# A tensor network: for each pair of tensors, each entry that is moved, and each multiplication.
NETWORK_PAIR = 2e-5
NETWORK_ENTRY = 3e-9
NETWORK_MULTIPLICATION = 1e-10
# For each fused gate: finding whether it is in a light cone, and ordering four copies of it.
TRIMMED_GATE = 4e-5
NETWORK_PLANNED_GATE = 5e-4
# One Pauli path through one block.
PATH_STEP = 1.5e-8

# --- Shots ---
# One that runs by itself: each operation on 64 qubits, and in Python the shot and each node.
LONE_OPERATION = 8e-9
PYTHON_SHOT = 1.5e-4
PYTHON_NODE = 1.5e-5
# For each measurement and each branch, at which a batch stops.
BATCH_STOP = 1e-4
# For each Kraus operator that a batch follows.
BATCH_KRAUS = 3e-4
# For the final measurements of a batch.
BATCH_READOUT = 1e-3
# Carrying Pauli errors through a stretch of gates: for the stretch, and each gate of each shot.
BATCH_STRETCH = 1e-5
SHOT_GATE = 2e-10

# Forecasts can be astronomical, and these keep their floats finite.
LARGEST_EXPONENT = 500
_LARGEST_SIDE = 1e60


def power_of_two(exponent: float) -> float:
    """2^exponent, capped far beyond any work that could be done."""
    return 2.0 ** min(exponent, LARGEST_EXPONENT)


def vector_gates(count: int, width: int) -> float:
    """Fused gates on a state vector of so many qubits."""
    return count * (VECTOR_GATE + VECTOR_AMPLITUDE * power_of_two(width))


def mps_step(rows: Any, columns: Any) -> Any:
    """One step of an evolving MPS. The sizes may be arrays."""
    smaller = (rows + columns - abs(rows - columns)) / 2  # np.minimum is slow on scalars.
    return MPS_STEP + rows * columns * (MPS_STEP_ENTRY + QR_OPERATION * smaller)


def singular_values(count: float, rows: float, columns: float) -> float:
    """The singular values of `count` matrices of one shape."""
    small, large = sorted([min(rows, _LARGEST_SIDE), min(columns, _LARGEST_SIDE)])
    products = GRAM_OPERATION * large + EIGENVALUE_OPERATION * small
    return count * small * (GRAM_ENTRY * large + small * products)
