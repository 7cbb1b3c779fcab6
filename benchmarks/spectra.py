"""One entropy without the spectrum: its speed, and how often its standard error covers."""

from functools import partial

import numpy as np
from scipy.linalg import eigvalsh
from scipy.linalg.blas import zherk

import qiskit_lowmagic as lm
from qiskit_lowmagic._cut.quadrature import Quadrature, TooLong

from . import circuits
from .measure import seconds, side_by_side, table

# The unnormalised eigenvalues of a block, by their places k = 1, 2, …
_WEIGHTS = {
    "A power law": lambda k, rng: k ** -rng.uniform(0.5, 2.5),
    "Exponential": lambda k, rng: np.exp(-k / rng.uniform(2, len(k) / 4)),
    "Low rank": lambda k, rng: rng.random(len(k)) * (k <= rng.integers(1, len(k) // 4)),
    "One large eigenvalue": lambda k, rng: np.where(k == 1, rng.uniform(0.1, 9) * len(k), 1.0),
    "Log-normal": lambda k, rng: np.exp(rng.uniform(1, 4) * rng.normal(size=len(k))),
}
KINDS = ["Scrambled", "With a centre", *_WEIGHTS]


def renyi(weights, alpha):
    weights = weights[weights > 0]
    if alpha in (1, np.inf):
        return -weights @ np.log2(weights) if alpha == 1 else -np.log2(weights.max())
    return np.log2(np.sum(weights**alpha)) / (1 - alpha)


def amplitudes(kind, rows, rng):
    """Blocks in single precision, and their spectrum from before they were rounded."""

    def gaussian(*shape):
        return rng.normal(size=(*shape, 2)) @ [1, 1j]

    if kind == "Scrambled":
        blocks = gaussian(1, rows, rows * rng.integers(1, 3))
    elif kind == "With a centre":
        blocks = gaussian(4, rows // 2, rows // 4) * rng.random((4, 1, 1)) ** 2
    else:
        left, right = np.linalg.qr(gaussian(2, rows, rows))[0]
        blocks = (left * np.sqrt(_WEIGHTS[kind](np.arange(1, rows + 1), rng)) @ right)[None]
    blocks /= np.linalg.norm(blocks)
    return blocks.astype(np.complex64), np.linalg.svd(blocks, compute_uv=False).ravel() ** 2


def score(kind, alpha, seed, rows, precision):
    """The error of one estimate, in standard errors. NaN if it gives way to the eigenvalues."""
    rng = np.random.default_rng(seed)
    slices, weights = amplitudes(kind, rows, rng)
    try:
        bits, stderr = Quadrature(slices, alpha, rng, lambda _: None, 0.1).estimate(precision)
    except TooLong:
        return np.nan
    assert stderr <= precision
    return (bits - renyi(weights, alpha)) / stderr


def coverage(_images):
    rows = []
    for kind in KINDS:
        rows.append([kind])
        for alpha, count in ((1, 100), (0.5, 30), (3, 30)):
            scores = np.abs([score(kind, alpha, 1000 + k, 256, 0.005) for k in range(count)])
            scores = scores[~np.isnan(scores)]
            worst = scores.max(initial=0)
            rows[-1].append(f"{np.sum(scores < 2)} of {len(scores)}; worst {worst:.1f}")
    return table(["Spectrum", "Within two `stderr`, α = 1", "α = 0.5", "α = 3"], rows)


def speed(_images):
    rows = []
    for nullity, precision in ((22, 0), (24, 0), (24, 0.001), (26, 0.001)):
        circuit = circuits.encoded_t_states(100, nullity, 40)
        pairs, centre = lm.LowMagicState(circuit).logical_operators(range(50))
        shape = 2 ** len(centre), 2 ** len(pairs), 2 ** (nullity - len(pairs) - len(centre))
        blocks = np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]

        def bare(blocks=blocks):
            for block in blocks:
                gram = zherk(1.0, block.T, trans=2 if len(block) <= len(block.T) else 0)
                eigvalsh(gram, lower=False, overwrite_a=True, check_finite=False)

        call = partial(lm.entropy, circuit, precision=precision, seed=1)
        ours, theirs = side_by_side(call, bare, rounds=2 if nullity < 24 else 1)
        rows.append([nullity, precision, seconds(ours), seconds(theirs), f"{ours / theirs:.2f} ×"])
    return table(["ν", "`precision`", "`entropy`", "`zherk`, `eigvalsh`", "Ratio"], rows)
