"""From the caller's `weights` to the core's `Weights`."""

from typing import Any, NamedTuple

from .._backends.intake import Operand, take_beside
from .._backends.labels import matched_weights
from .._backends.numpy import HOST
from .._backends.standard import Backend
from .._core.layout import Layout
from .._core.product import FLOAT64_BITS
from .._core.slices import Weights
from .._core.space import Array, count_bits, is_static, leading_power
from .checks import bad_weights, warn_if_normalised


class GivenWeights(NamedTuple):
    operand: Operand
    host: Array | None  # its values, if they may be read
    tracked: bool

    @property
    def precision(self) -> int | None:
        """See `Weights.precision`."""
        array, space, kind = self.operand[:3]
        return min(space.precision(array.dtype), FLOAT64_BITS) if kind == "float" else None


def take_weights(data: Operand, weights: Any) -> GivenWeights:
    """Check `weights` if they can be read. Masked weights are zero."""
    operand = take_beside(data, matched_weights(data.labelled, weights), "weights", allow_bool=True)
    if operand.present is not None:
        zero = operand.space.xp.zeros_like(operand.array)
        operand = operand._replace(
            array=operand.space.xp.where(operand.present, operand.array, zero)
        )
    host = operand.on_host()
    if host is not None and operand.kind != "bool":
        bad_weights(HOST, host)
    return GivenWeights(operand, host, operand.space.tracks(operand.array))


def planned_weights(
    given: GivenWeights, plan: Backend, layout: Layout, relative: bool, counted: bool
) -> tuple[Weights, Array | None]:
    """Weights in the planning space, and which slices have invalid ones.

    `counted` tells whether the method depends on the total weight.
    """
    xp, array, precision = plan.xp, given.operand.array, given.precision
    bad = None
    if given.host is not None and not given.tracked:
        host, precision = _fit(given.host, precision, plan, counted and not relative)
        values = plan.adopt(host, plan.index if precision is None else plan.real)
    else:
        if precision is None and _may_wrap(plan, array):
            precision = plan.precision(plan.real)
        values = plan.adopt(array, plan.index if precision is None else plan.real)
        bad = None if given.host is not None else bad_weights(plan, values)
    if bad is not None:
        values = xp.where(bad, 0, values)
        bad = xp.any(layout.slices(xp, bad), axis=-1, keepdims=True)
    values = layout.slices(xp, values)
    if counted and not relative:
        if given.host is None:
            warn_if_normalised(plan, plan.detach(values))
        elif is_static(*layout.shape):
            warn_if_normalised(HOST, layout.slices(HOST.xp, given.host))
    return Weights(values, precision, relative, given.tracked), bad


def _may_wrap(plan: Backend, array: Array) -> bool:
    return bool(plan.xp.iinfo(array.dtype).max > plan.xp.iinfo(plan.index).max)


def _fit(
    host: Array, precision: int | None, plan: Backend, counted: bool
) -> tuple[Array, int | None]:
    """Readable weights in a form that loses nothing on the planning device."""
    xp = HOST.xp
    if host.itemsize > 8:  # a long double may lie beyond the range of float64
        largest = host.max(initial=0)
        if largest > 2.0**900 or (not counted and 0 < largest < 2.0**-900):
            host = xp.ldexp(host, 100 - xp.frexp(largest)[1])
        host = xp.where((host > 0) & (host < 2.0**-1000), 2.0**-1000, host)
    if plan is HOST and precision is not None:
        return host, precision
    largest = float(host.max(initial=0))
    if largest < 2 ** count_bits(plan) and (
        precision is None or HOST.always(xp.floor(host) == host)
    ):
        return host.astype(HOST.index), None
    host = host.astype(HOST.real)
    if not plan.has_float64:
        if largest > 2.0**100 or (not counted and 0 < largest < 2.0**-40):
            host = host / leading_power(HOST, xp.asarray(largest), 1000) * 2.0**40
        host = xp.where((host > 0) & (host < 2.0**-120), 2.0**-120, host)
    return host, precision or FLOAT64_BITS
