"""The caller's `groups` and `num_groups`."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

from ..._containers.companions import unwrap_beside, unwrap_weights
from ..._containers.masks import has_masked_chunks
from ..._containers.nulls import as_later_batch
from ..._containers.opening import is_plain
from ..._containers.operand import Operand
from ..._containers.scales import Scale
from ..._containers.unwrap import unwrap_with_scale, with_array
from ..._core.errors import ArgumentTypeError
from ..._core.layout import Layout, Shape, differ
from ..._core.namespace import Array, surely
from ..._libraries.numpy import HOST
from .keywords import checked_integer

_MOST_GROUPS = 2**31 - 2
_SPARSE_IDS, _IDS_PER_VALUE = 2**24, 16  # a largest id beyond both was not meant as an index
_MAKE_DENSE = "`labels, groups = np.unique(groups, return_inverse=True)`"
_UNREADABLE = (
    "`num_groups` is None, which must read `groups`, but that is being traced and has no values "
    "yet. Pass `num_groups`, as a static argument."
)


@contextlib.contextmanager
def asking_for_ids(groups: object) -> Iterator[None]:
    """While `groups` is opened. What holds no numbers is told how to get them."""
    if isinstance(groups, str):
        raise ArgumentTypeError(
            f"`groups` is the name {groups!r}; pass that column itself, as in `x[{groups!r}]`."
        )
    try:
        yield
    except ArgumentTypeError as error:
        if "must hold real numbers" not in str(error):
            raise
        raise _not_ids("labels that are no numbers") from None


def checked_ids(data: Operand, groups: object) -> Operand:
    """Integers or booleans. Those that are null are masked."""
    if is_plain(groups):
        ids = unwrap_with_scale(groups, "groups")
    else:
        with asking_for_ids(groups):
            ids = unwrap_with_scale(groups, "groups")
    if ids.kind == "float" and _were_objects(ids):
        ids = as_later_batch(replace(ids, promotes=False), "int64")
    if ids.scale is not None and type(ids.scale) is not Scale:
        raise _not_ids(ids.scale.description)
    if ids.scale is not None:
        ids = with_array(ids, ids.array, "groups").keep_only(~ids.scale.nulls)
    if ids.kind == "float" and not surely(math.prod(ids.array.shape) == 0):
        remedy = "cast whole ones to integers, with -1 for NaN, or "
        raise _not_ids(f"floats of dtype {ids.array.dtype}", remedy)
    return unwrap_beside(data, ids, "groups", allow_bool=True)


def _were_objects(ids: Operand) -> bool:
    """Integers among which None stands, or in an array of objects, are read as floats."""
    if isinstance(ids.container, list | tuple):
        return None in HOST.xp.asarray(ids.container, dtype=object)
    return ids.library is HOST and getattr(ids.container, "dtype", None) == HOST.xp.dtype(object)


def _not_ids(given: str, other_remedy: str = "") -> TypeError:
    return ArgumentTypeError(
        f"`groups` holds {given}, but it must hold integer ids; {other_remedy}number the labels "
        f"with {_MAKE_DENSE}. Labels of any type work if `x` and `groups` are both from pandas, or "
        "both from xarray."
    )


def lying_as_groups(data: Operand, weights: object, ids: Operand, axes: Shape) -> Operand:
    """Weights that have the shape of the `ids` get the data's other axes."""
    given = unwrap_weights(data, weights)
    if differ(tuple(given.array.shape), tuple(ids.array.shape)) or given.array.ndim != len(axes):
        return given
    index = tuple(slice(None) if axis in axes else None for axis in range(data.array.ndim))
    return given.mapped(lambda array: array[index]) if None in index else given


def check_length(ids: Operand, layout: Layout) -> None:
    given, wanted = tuple(ids.array.shape), tuple(layout.shape[axis] for axis in layout.reduced)
    if differ(given or (1,), wanted):
        along = f"axis {layout.reduced[0]}" if len(wanted) == 1 else f"the axes {layout.reduced}"
        remedy = "Pass one id for each place there, or another `axis`"
        if not differ(given, layout.shape):
            remedy = "For one id for each value, pass `axis=None`"
        raise ValueError(
            f"`groups` has shape {given}, but along {along} the data has the shape {wanted}. "
            f"{remedy}."
        )


def counted_groups(ids: Operand, num_groups: object) -> tuple[Array, int]:
    """The ids, flat and of 32 or 64 bits, with -1 for those that are masked; and their number."""
    number = None if num_groups is None else checked_integer("num_groups", num_groups, 0)
    if number is not None and number > _MOST_GROUPS:
        raise ValueError(
            f"`num_groups` is {number}, but there can be at most {_MOST_GROUPS} groups. Make the "
            f"ids dense, with {_MAKE_DENSE}."
        )
    ids = ids if ids.host is None else ids.as_numpy()
    if number is not None and ids.host is None:
        return _signed(ids), number
    needed = _largest(ids) + 1
    is_sparse = needed > max(_SPARSE_IDS, _IDS_PER_VALUE * math.prod(ids.array.shape))
    if needed > _MOST_GROUPS or (is_sparse and (number is None or needed > number)):
        raise ValueError(
            f"`groups` holds the id {needed - 1}, and the result would have a place for each below "
            f"it. Make the ids dense, with {_MAKE_DENSE}."
        )
    if number is not None and needed > number:
        raise ValueError(
            f"`groups` holds the id {needed - 1}, but `num_groups` is {number}. Raise that to "
            f"{needed}, or give the values to leave out a negative id."
        )
    return _signed(ids), needed if number is None else number


def _signed(ids: Operand) -> Array:
    """An unsigned id that wraps around belongs to no group, as it should."""
    ns, xp, array = ids.library, ids.library.xp, ids.array
    if array.dtype not in (xp.int32, ns.index):
        is_short = ids.kind == "bool" or (ids.kind == "int" and xp.iinfo(array.dtype).bits < 32)
        array = ns.to_device(array, xp.int32 if is_short else ns.index)
    array = array.map_blocks(HOST.xp.ma.filled, -1) if has_masked_chunks(array) else array
    array = array if ids.present is None else xp.where(ids.present, array, -1)
    return array if array.ndim == 1 else xp.reshape(array, (-1,))


def _largest(ids: Operand) -> int:
    """Or -1."""
    ns, xp = ids.library, ids.library.xp
    if surely(math.prod(ids.array.shape) == 0):
        return -1
    is_plain = ns is HOST and ids.present is None
    if ns.records:
        raise ValueError(_UNREADABLE)
    try:
        return max(int(ids.array.max() if is_plain else xp.max(_signed(ids))), -1)
    except (RuntimeError, TypeError, ValueError) as error:
        raise ValueError(_UNREADABLE) from error
