r"""
Motion along a surface across which the rates jump, as when dry friction sticks

Where the rates point towards the surface from both sides, a solver would cross it in ever shorter
steps. Filippov's solution stays on it, at the convex combination of the two rates that is tangent
to it. Here that is taken in a thin band around each surface. Several surfaces are met together, by
projected Gauss-Seidel sweeps.

REFERENCES:

- A. F. Filippov, *Differential Equations with Discontinuous Righthand Sides*, Kluwer, 1988.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import copysign

from ...export.routines.vectors import add, dot
from .field import SIZE, SURFACES, field_rates, field_surfaces

# The half width of the band, relative to the states in the surface. Steps must land in it.
BAND = 1e-7
# A jump is this many times the change of the rates over a like distance on one side.
JUMP_RATIO = 10.0
# The sweeps end when no share moves by more than this, or after so many.
SHARES_SETTLED = 1e-13
MOST_SWEEPS = 200


class HoldingBands:
    """The bands that hold a state."""

    def __init__(self) -> None:
        self.count = 0
        # For each, a stride of its full width away from its surface, and the jump of the rates.
        self.strides = [[0.0] * SIZE for _ in range(SURFACES)]
        self.jumps = [[0.0] * SIZE for _ in range(SURFACES)]
        # Whether that is a true jump, by which the other side pushes back.
        self.pushes = [False] * SURFACES


def find_bands(x: Sequence[float], bands: HoldingBands) -> None:
    """Those that hold the state."""
    values = [0.0] * SURFACES
    normals = [0.0] * (SURFACES * SIZE)
    field_surfaces(x, values, normals)
    for k in range(SURFACES):
        width = 0.0
        square = 0.0
        for i in range(SIZE):
            width += BAND * abs(normals[k * SIZE + i]) * (1.0 + abs(x[i]))
            square += normals[k * SIZE + i] * normals[k * SIZE + i]
        if abs(values[k]) < width and square > 0.0:
            scale = copysign(2.0 * width, values[k]) / square
            for i in range(SIZE):
                bands.strides[bands.count][i] = scale * normals[k * SIZE + i]
            bands.count += 1


def rates_aside(
    x: Sequence[float],
    side: float,
    stride: Sequence[float],
    held: Sequence[float],
    rates: list[float],
) -> int:
    """The rates one stride to either side of a state."""
    moved = [0.0] * SIZE
    for i in range(SIZE):
        moved[i] = x[i] + side * stride[i]
    return field_rates(moved, held, rates)


def make_tangent(bands: HoldingBands, rates: list[float]) -> None:
    """Add the share of each jump, between 0 and 1, that stops the motion across its surface."""
    shares = [0.0] * SURFACES
    for _ in range(MOST_SWEEPS):
        change = 0.0
        for k in range(bands.count):
            if bands.pushes[k]:
                normal = bands.strides[k]
                share = shares[k] - dot(normal, rates, SIZE) / dot(normal, bands.jumps[k], SIZE)
                share = min(max(share, 0.0), 1.0)
                add(rates, share - shares[k], bands.jumps[k], SIZE)
                change = max(change, abs(share - shares[k]))
                shares[k] = share
        if change < SHARES_SETTLED:
            break


def filippov_rates(x: Sequence[float], held: Sequence[float], rates: list[float]) -> int:
    """The rates at a state, with the motion kept on the surfaces that attract it."""
    bands = HoldingBands()
    find_bands(x, bands)
    if bands.count == 0:
        return field_rates(x, held, rates)
    # On a surface itself, the rates are those of neither side.
    beside = [0.0] * SIZE
    beside[:SIZE] = x[:SIZE]
    for k in range(bands.count):
        add(beside, BAND, bands.strides[k], SIZE)
    status = field_rates(beside, held, rates)
    smooth = [0.0] * SIZE
    is_pushed = False
    for k in range(bands.count):
        stride = bands.strides[k]
        jump = bands.jumps[k]
        if status == 0:
            status = rates_aside(beside, 1.0, stride, held, smooth)
        if status == 0:
            status = rates_aside(beside, -1.0, stride, held, jump)
        if status != 0:
            return status
        for i in range(SIZE):
            smooth[i] -= rates[i]
            jump[i] += smooth[i] - rates[i]
        bands.pushes[k] = dot(stride, jump, SIZE) > JUMP_RATIO * abs(dot(stride, smooth, SIZE))
        is_pushed = is_pushed or bands.pushes[k]
    if not is_pushed:
        return field_rates(x, held, rates)
    make_tangent(bands, rates)
    return 0
