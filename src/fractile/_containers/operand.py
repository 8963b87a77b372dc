"""An argument without its container: the array, and what else was known of it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._core.layout import Shape
from .._core.namespace import Array, DType, aligned
from .._core.ranks.weights import Summands
from .._libraries.adapter import Adapter, Kind
from .._libraries.numpy import BFLOAT16, HOST, widened
from .contents import WithMask
from .scales import Scale

_MOST_CONSTANT = 1024  # values
_new = tuple.__new__  # makes a named tuple in half the time of its own constructor


class Traits(NamedTuple):
    """What is known of an operand but its shape and its values."""

    library: Adapter
    dtype: DType
    kind: Kind
    readable: bool
    tracked: bool
    promotes: bool
    masked: bool

    @property
    def is_known(self) -> bool:
        """Whether the host can work with its values in place of the array."""
        return self.readable and not self.tracked

    @property
    def on_host(self) -> bool:
        """Whether the host may select from it, which a compiler would not see."""
        return self.readable and self.library.eager


class Constant:
    """A copy of the few values of an operand. Equal ones are shared, so identity compares them."""

    def __init__(self, values: np.ndarray) -> None:
        self.values, self.are_probabilities = values, HOST.always((values >= 0) & (values <= 1))


class Form(NamedTuple):
    """All that a plan may know of an operand."""

    traits: Traits
    shape: Shape
    constant: Constant | None = None


@functools.lru_cache(maxsize=256)
def _with_constant(form: Form, content: bytes, dtype: DType) -> Form:
    values = widened(np.frombuffer(content, dtype).reshape(form.shape))
    return Form(form.traits, form.shape, Constant(values))


@dataclass(slots=True)
class Operand:
    """One that is made of Python numbers is shared among calls, so changes need a `replace`."""

    array: Array
    library: Adapter
    kind: Kind
    host: Array | None  # the same memory in NumPy, if it may be read
    tracked: bool = False  # a gradient may be asked for
    promotes: bool = True  # false for Python numbers and sequences of them
    present: Array | None = None  # false where the input is masked
    with_mask: WithMask | None = None  # makes a masked array of the input's kind
    container: Any = None  # that held the array
    scale: Scale | None = None
    summands: Summands | None = None  # of weights that are sums
    rest: Array | None = None  # of integer points that lie between integers; see `Points`
    hidden: Array | None = None  # where a result for each value is masked
    form: Form = field(init=False)

    def __post_init__(self) -> None:
        array, readable, masked = self.array, self.host is not None, self.present is not None
        library, kind, tracked, promotes = self.library, self.kind, self.tracked, self.promotes
        traits = library, array.dtype, kind, readable, tracked, promotes, masked
        self.form = _new(Form, (_new(Traits, traits), array.shape, None))

    def find_constant(self) -> Constant | None:
        """Let a plan depend on the values, if they are known and few."""
        host, is_plain = self.host, not self.tracked and self.present is None
        if is_plain and host is not None and host.size <= _MOST_CONSTANT:
            self.form = _with_constant(self.form, host.tobytes(), host.dtype)
        return self.form.constant

    def values_on_host(self) -> Array | None:
        """In an ordinary NumPy dtype, if they may be read."""
        return None if self.host is None else widened(self.host)

    def as_numpy(self) -> "Operand":
        """For an operand that may be read."""
        if self.library is HOST:
            return self
        host: Array = self.host
        array = widened(host) if host.dtype == BFLOAT16 else host
        present = None if self.present is None else self.library.to_host(self.present)
        return Operand(
            array, HOST, self.kind, self.host, False, self.promotes, present, self.with_mask
        )

    def mapped(self, rearrange: Callable[[Array], Array]) -> "Operand":
        """With its array, and so its mask, in another shape."""
        array, is_own = rearrange(self.array), self.host is self.array
        given = None if is_own else self.host, self.present, self.rest
        host, present, rest = (None if each is None else rearrange(each) for each in given)
        return replace(
            self, array=array, host=array if is_own else host, present=present, rest=rest
        )

    def keep_only(self, mask: Array) -> "Operand":
        """With more entries masked. `mask` broadcasts against the array."""
        mask = self.library.to_device(mask)
        if self.present is not None:
            mask = self.library.xp.logical_and(*aligned(self.present, mask))
        return replace(self, present=mask)
