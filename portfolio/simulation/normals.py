"""Standard normal float32 draws, written so that the compiler can vectorise them.

Each pair of columns has its own SFC64 generator. Box–Muller turns one 64-bit word into two normals,
with short series for the logarithm and the sine in place of library calls.
"""

import numpy as np
from numpy.typing import NDArray

from portfolio.blas import Singles
from portfolio.refusal import Refusal
from portfolio.simulation.native import aligned, kernel, vectorise

WIDTH = 384
"""Seasons drawn side by side. Not a power of two, so that rows do not collide in the cache."""

LANES = WIDTH // 2

f32, i32, u64 = np.float32, np.int32, np.uint64


class NormalStream:
    """The reproducible stream of one block of seasons.

    >>> draws = np.empty((500, WIDTH), np.float32)
    >>> NormalStream(seed=1, block=0).fill(draws)
    >>> round(float(draws.std()), 1)
    1.0
    """

    def __init__(self, *, seed: int, block: int) -> None:
        words = np.random.SeedSequence(seed, spawn_key=(block,)).generate_state(3 * LANES, u64)
        self.state = aligned((3 * LANES + 1,), u64)
        self.state[:-1], self.state[-1] = words, 1

    def fill(self, out: Singles) -> None:
        """Overwrite `out`, which has `WIDTH` columns, with the stream's next draws."""
        if out.shape[1] != WIDTH:
            raise Refusal(
                "Normals are drawn {width} columns at a time, not {shape}.",
                width=WIDTH,
                shape=out.shape[1],
            )
        _fill(self.state, out)


@kernel
def _fill(state: NDArray[np.uint64], out: Singles) -> None:
    """`state` holds every lane's a, then b, then c, and last the counter that they share.

    Short loops let the processor overlap lanes: as one loop, a row takes twice as long.
    """
    vectorise()
    low, high = np.empty(LANES, i32), np.empty(LANES, i32)
    for row in range(len(out)):
        counter = state[3 * LANES]
        for lane in range(LANES):
            a, b, c = state[lane], state[LANES + lane], state[2 * LANES + lane]
            word = a + b + counter
            state[lane] = b ^ (b >> u64(11))
            state[LANES + lane] = c + (c << u64(3))
            state[2 * LANES + lane] = ((c << u64(24)) | (c >> u64(40))) + word
            low[lane], high[lane] = i32(word), i32(word >> u64(32))
        state[3 * LANES] = counter + u64(1)
        for lane in range(LANES):
            out[row, lane] = _squared_radius(low[lane])
        for lane in range(LANES):
            out[row, lane] = _signed_root(out[row, lane], low[lane])
        for lane in range(LANES):
            out[row, lane], out[row, LANES + lane] = _turned(out[row, lane], high[lane])


@kernel
def box_muller(word: np.uint64) -> tuple[np.float32, np.float32]:
    """Two normals from 31 bits of radius (out to 6.66), one of sign and 32 of half a turn."""
    low, high = i32(word), i32(word >> u64(32))
    return _turned(_signed_root(_squared_radius(low), low), high)


@kernel
def _squared_radius(bits: np.int32) -> np.float32:
    return f32(-2) * _log((f32(i32(bits & 0x7FFFFFFF)) + f32(0.5)) * f32(2.0**-31))


@kernel
def _signed_root(square: np.float32, bits: np.int32) -> np.float32:
    radius = np.sqrt(square)
    return -radius if bits < 0 else radius


@kernel
def _turned(radius: np.float32, bits: np.int32) -> tuple[np.float32, np.float32]:
    sine, cosine = _sine_cosine(f32(bits) * f32(np.pi * 2.0**-32))
    return radius * cosine, radius * sine


@kernel
def _log(x: np.float32) -> np.float32:
    """Split off the power of two, leaving m in [√½, √2); log m = 2 artanh((m − 1)/(m + 1))."""
    bits = f32(x).view(i32)
    power = i32(i32(bits - 0x3F3504F3) >> 23)
    m = i32(bits - (power << 23)).view(f32)
    s = (m - f32(1)) / (m + f32(1))
    q = s * s
    series = f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * f32(2 / 7)))
    return f32(power) * f32(0.6931471805599453) + s * series


@kernel
def _sine_cosine(x: np.float32) -> tuple[np.float32, np.float32]:
    """Taylor series, good to 1e-6 on [−π/2, π/2]."""
    q = x * x
    sine = f32(1 / 120) + q * (f32(-1 / 5040) + q * (f32(1 / 362880) + q * f32(-1 / 39916800)))
    cosine = f32(1 / 24) + q * (f32(-1 / 720) + q * (f32(1 / 40320) + q * f32(-1 / 3628800)))
    return x + x * q * (f32(-1 / 6) + q * sine), f32(1) + q * (f32(-1 / 2) + q * cosine)
