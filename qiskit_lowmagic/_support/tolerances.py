"""Every threshold below which a number is taken for rounding error, or above which it is refused.

docs/precision.md says what they mean for an answer. Angles are in radians. A weight is a squared
amplitude, in a state of norm 1.
"""

# --- The defaults of `max_error`, in bits, and of `angle_tolerance` ---
MAX_ERROR = 1e-3
ANGLE_TOLERANCE = 1e-6

# --- Rounding to Clifford gates and stabilizers ---
# Angles that differ by less than this differ by floating-point error alone.
ANGLE_ROUNDING = 1e-13
# But a gate's own angle is meant from here on, as in a wide Fourier transform. Dropping it counts.
MEANT_ANGLE = 1e-14
# A Pauli operator counts as a stabilizer if it moves the state by less than `angle_tolerance`,
# kept between these two.
MIN_STABILIZER_ANGLE = 1e-11
MAX_STABILIZER_ANGLE = 1e-6
# Rounded angles below MIN_STABILIZER_ANGLE are reported once they add up to this.
REPORTED_TINY_ANGLES = 1e-9
# Beyond this total, rounding can show in the third decimal of an entropy.
LARGE_ROUNDING = 1e-3
# A qubit this close to a product with the rest of its block is split off.
UNENTANGLED_ANGLE = 1e-12
# Under post-selection, a block this close to a stabilizer or a product keeps its small amplitudes.
# One step cannot cross from here to MIN_STABILIZER_ANGLE, since that is below its square.
NEAR_STABILIZER_ANGLE = 1e-5
# A refusal mentions angles that are this close to a Clifford angle.
NEARLY_CLIFFORD_ANGLE = 1e-2
# An angle this close may be a multiple of π/2 that was written with few digits.
FEW_DIGITS_ANGLE = 1e-4
# In quarter turns. A T gate lies halfway between two Clifford gates, and this settles the tie.
HALFWAY_MARGIN = 1e-9
# The search for stabilizers does not look at amplitudes of a smaller weight.
SEARCHED_WEIGHT = 1e-30

# --- Probabilities of outcomes ---
# An outcome counts as certain if the other has less than this. The second is for an MPS.
CERTAIN_OUTCOME = 1e-13
CERTAIN_MPS_OUTCOME = 1e-14
# A forced outcome of a smaller probability is impossible.
IMPOSSIBLE_OUTCOME = 1e-24
# The same for a block that keeps its small amplitudes. It is near the end of double precision.
UNDERFLOWING_OUTCOME = 1e-280

# --- Probabilities of strings, which must be right to a share of themselves ---
# A smaller chance is in doubt: as a squared amplitude, and as a share of the terms of a sum.
LEAST_SQUARED_AMPLITUDE = 1e-16
LEAST_SUMMED_CHANCE = 1e-10
# A sum that cancels to a smaller share of its terms is zero.
CANCELLED_CHANCE = 1e-14
# The noise that each site of an MPS gets in a second sum, and the bits by which that may differ.
MPS_PERTURBATION = 1e-13
PERTURBED_LOG_CHANCE = 1e-4
# A state that may be moved by this angle is neither truncated nor rounded.
FINEST_ANGLE = 1e-14

# --- The perturbed copy of a block, which shows how far rounding errors have grown ---
# The relative error that it gets in each step: about ten times that of double precision.
PERTURBATION = 1e-15
# It is added to each amplitude, and stands in for what underflow loses.
PERTURBATION_FLOOR = 1e-290
# How far the copy may drift in direction, and in norm.
MAX_DRIFT = 1e-7
MAX_NORM_DRIFT = 1e-2

# --- The Heisenberg method ---
# A Pauli string with a smaller coefficient is dropped.
NEGLIGIBLE_COEFFICIENT = 1e-17
# Its probabilities are sums with cancellation. Dividing by a smaller one costs over seven digits.
MIN_HEISENBERG_PROBABILITY = 1e-7
# So do coefficients that grow this large before they cancel.
MAX_CANCELLING_SUM = 4e7

# --- Matrix product states ---
# A smaller weight is always discarded, and is counted only under post-selection.
MPS_ROUNDING_WEIGHT = 1e-26
# The angle by which one factorization moves a state through rounding alone.
MPS_STEP_ROUNDING = 2e-16
# Rounding that forced outcomes have amplified joins the error bound from this angle on.
REPORTED_MPS_ROUNDING = 1e-9
# To allow truncation by a smaller angle is to allow none.
MIN_TRUNCATION_ANGLE = 1e-13
# A given MPS has a norm of zero if cancellation at one site leaves a smaller share.
MPS_CANCELLATION = 1e-14
# A gate's operator Schmidt value counts as zero below this share of the largest.
GATE_SCHMIDT_VALUE = 1e-13
# In bits. A gate this close to the largest operator entanglement may be a SWAP.
SWAP_STRENGTH_MARGIN = 1e-9
# Two one-qubit operators commute if no entry of their commutator is larger.
COMMUTATOR = 1e-12
# A one-qubit gate that turns by less than about this has no precise axis.
MIN_AXIS_ANGLE = 1e-3

# --- Spectra ---
# Eigenvalues are good to about 1e-16 of the largest. Below this share they count as zero.
ZERO_EIGENVALUE = 1e-14
# A spectrum whose least eigenvalue has a larger share has a gap, and its zeros are taken as exact.
GAPPED_EIGENVALUE = 1e-6
# A density matrix whose trace or eigenvalues are further off is refused.
MAX_DENSITY_ERROR = 1e-6
# A smaller weight that the window algorithm loses is rounding.
WINDOW_ROUNDING_WEIGHT = 1e-14
# In bits. The rounding error of the four entropies that bound one step of a long cut.
WINDOW_STEP_ROUNDING = 1e-9
# In bits. A lower bound may pass an upper one by this.
CROSSED_BOUNDS = 1e-5
# A smaller ⟨P⟩² counts as zero: in a purity, and in a stabilizer Rényi entropy.
ZERO_SQUARE_IN_PURITY = 1e-26
ZERO_SQUARE_IN_MAGIC = 1e-24
# In bits. Levels of an entanglement spectrum that are closer count as one.
SAME_LEVEL = 1e-9

# --- Magic ---
# A Rényi index this close to 1 is taken as the limit.
MAGIC_INDEX_NEAR_ONE = 1e-8
# In bits for each site. Contractions from the two ends of an MPS may differ by this.
REPLICA_DISAGREEMENT = 1e-11

# --- Noise ---
# A Pauli error with a smaller probability is left out.
NEGLIGIBLE_ERROR = 1e-15
# A smaller eigenvalue of a Pauli channel is zero, and has no logarithm.
ZERO_CHANNEL_EIGENVALUE = 1e-14
# A channel is a Pauli channel if no other entry of its Pauli transfer matrix is larger.
PAULI_TRANSFER_ENTRY = 1e-12
# A smaller part of a Kraus operator of norm 1, or of a transfer matrix, is rounding error.
KRAUS_ROUNDING = 1e-14
# A mixture of Pauli errors and resets is a channel if their transfer matrices differ by less.
RESET_MIXTURE = 1e-11
# How far below zero a given probability may be.
NEGATIVE_PROBABILITY = 1e-9

# --- Learning ---
# In a simulation of the circuit, an operator is a stabilizer if 1 − ⟨P⟩² is smaller.
IDEAL_STABILIZER = 1e-9
# A rotation this close to a Clifford angle needs no calibration.
CALIBRATED_ANGLE = 1e-9
# A smaller Schmidt weight of a fitted state is left out of its spectrum.
FITTED_WEIGHT = 1e-9
# It stands in for a zero that a fit or a limit would divide by, or take the logarithm of.
FIT_FLOOR = 1e-9
# The same for the variance of a rate.
VARIANCE_FLOOR = 1e-12

# --- Inputs ---
# How far from 1 a given norm, trace or sum of probabilities may be.
NORMALISATION = 1e-6
# The largest entry of U†U − 1 that passes without a note, and the largest that passes at all.
NOTED_NON_UNITARITY = 1e-8
MAX_NON_UNITARITY = 1e-4
# The error of a matrix that was multiplied out, or synthesised by Qiskit.
SYNTHESIS_ERROR = 1e-10
# A product formula whose error is proven to have a smaller norm counts as the exponential.
EXACT_EVOLUTION = 1e-9
# Gates after a final measurement count as a swap, or as nothing, within this.
READOUT_GATE = 1e-6
# Coefficients of a superposition are taken at their word, so only this counts as cancellation.
SUPERPOSITION_ROUNDING = 1e-10
# Terms whose matrix elements are all smaller do not interfere in an expectation value.
NEGLIGIBLE_OVERLAP = 1e-20
# A sum over terms is refused if cancellation leaves a smaller share of it.
TERMS_CANCELLATION = 1e-9
# In OpenQASM 3, a number that changes by more when it is made an angle gets a note.
OPENQASM_ANGLE = 1e-9
# IBM's devices take an angle that is this far past its bound.
ANGLE_BOUND_SLACK = 1e-10
# How far a saved spectrum's sum may be from 1, and a saved entropy from that of its spectrum.
SAVED_SPECTRUM_SUM = 1e-9
SAVED_ENTROPY = 1e-8
# A fit has no slope in its norm and its phase. Singular values below this share are those.
FIT_RANK = 1e-8
# In bits. With less entropy than this, all outcomes of a dynamic circuit lead to one state.
ONE_STATE_ENTROPY = 1e-6

# No state is held more exactly than this, in radians, however large an operator's coefficients.
LEAST_ANGLE = 1e-10

# --- Single precision ---
# An eigenvalue's error, as a share of the largest: four times the rounding of one number.
SINGLE_EIGENVALUE = 2.4e-7
# In bits. A spectrum that single precision could change by more takes double precision.
MAX_SINGLE_ROUNDING = 1e-5
# A bare number that was sampled must be within its bound by this many standard errors.
SIGMAS_IN_A_BOUND = 5
