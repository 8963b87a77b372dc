"""Calling `quantile` or `median` on all values of a tree."""

import functools
import itertools
import math
from operator import attrgetter
from typing import Any

from ..._containers.contents import RaggedError
from ..._containers.opening import are_plain, is_plain, samples_of
from ..._containers.sequences import SEQUENCES, are_scalars
from ..._containers.trees import Tree, first_leaf, flattened, is_branch, stacked_shape
from ..._core.errors import ArgumentTypeError
from ..._core.layout import Shape
from ..._libraries.numpy import HOST, dtype_name
from ..._libraries.registry import adapter_of, run_linked
from ..arguments.keywords import request_of
from ..trees.in_place import planned, run_in_place, worth_joining
from ..trees.opening import Opened, as_leaves, opened
from .decorators import moved_beside
from .terms import Arguments, Run


def as_one_slice(run: Run, arguments: Arguments) -> Any:
    x, weights = arguments["x"], arguments["weights"]
    if arguments["axis"] is not None:
        return _along_an_axis(run, arguments)
    if isinstance(x, SEQUENCES) and _are_rows(x, weights, arguments["keepdims"]):
        try:
            return run(arguments | {"x": _beside_tracers(x, arguments)})
        except (RaggedError, TypeError) as error:  # which is quicker than looking at every number
            if isinstance(error, TypeError) and stacked_shape(x) is not None:
                raise
    tree = flattened(x, weights)  # only now are the leaves of an iterator known
    return run_linked(functools.partial(_of_leaves, run, tree), tree[:2], arguments)


def _of_leaves(run: Run, tree: Tree, leaves: tuple[Any, ...], arguments: Arguments) -> Any:
    data, given = opened(tree._replace(leaves=leaves[0], weights=leaves[1]))
    with data.library.scope():
        if (result := _where_they_lie(data, given, arguments)) is not None:
            return result
        joined = {"x": data.joined(), "weights": given and given.joined()}
        return run(arguments | joined | {"x": _beside_tracers(joined["x"], arguments | joined)})


def _along_an_axis(run: Run, arguments: Arguments) -> Any:
    x, hint = arguments["x"], "For one quantile of all values of a tree, pass `axis=None`."
    try:
        return run(arguments)
    except RaggedError as error:
        raise RaggedError(f"{error} {hint}") from None
    except ArgumentTypeError as error:
        if isinstance(x, SEQUENCES):
            raise
        raise ArgumentTypeError(f"{error} {hint}") from None


def joined_tree(x: Any, weights: object) -> tuple[object, object]:
    """As one vector with its weights, if it is a tree and not the rows of an array."""
    if not is_branch(x) or are_scalars({type(first_leaf(x))}) or stacked_shape(x) is not None:
        return x, weights
    data, given = opened(flattened(x, weights))
    return data.joined(), given and given.joined()


def _are_rows(x: Any, weights: object, keepdims: object) -> bool:
    """Whether a sequence is to be tried as one array, whose axes its weights and result follow."""
    first, needs_axes = first_leaf(x), weights is not None or bool(keepdims)
    if are_scalars({type(first)}):
        return True
    if getattr(first, "ndim", None) == 0:
        return needs_axes or not _are_alike(x)
    if stacked_shape(list(itertools.islice(x, 2))) is None:
        return False
    if (not needs_axes and _are_alike(x)) or (shape := stacked_shape(x)) is None:
        return False
    if weights is not None:
        theirs = stacked_shape(weights)
        if theirs != shape or not isinstance(weights, SEQUENCES):
            return theirs is not None and not _are_one_a_leaf(weights, theirs, shape)
    return bool(keepdims) or not _read_alike(x, shape)


def _are_alike(rows: Any) -> bool:
    """The usual case of `_read_alike`, which needs no look at their shapes."""
    is_one_type = len(set(map(type, rows))) == 1 and is_plain(rows[0])
    return is_one_type and len(set(map(attrgetter("dtype"), rows))) == 1


def _are_one_a_leaf(weights: object, theirs: Shape, shape: Shape) -> bool:
    """And can't be meant for the axes of an array of that `shape`."""
    pairs = zip(theirs[::-1], shape[::-1], strict=False)
    broadcasts = all(a == b or 1 in (a, b) for a, b in pairs)
    return isinstance(weights, SEQUENCES) and theirs[0] == shape[0] and not broadcasts


def _read_alike(rows: Any, shape: Shape) -> bool:
    """Whether they give the same values as a tree, which need not be copied."""
    leaves = flattened(rows, None).leaves
    samples = [leaves[number] for number in samples_of(leaves)] if leaves else []
    if not are_plain(samples) or len(leaves) != math.prod(shape[: -leaves[0].ndim]):
        return False
    names = {dtype_name(each.dtype) for each in samples}
    return len(names) == 1 or all("float" in each for each in names)


def _beside_tracers(x: Any, arguments: Arguments) -> Any:
    for name in ("p", "weights"):
        given = getattr(arguments.get(name), "array", arguments.get(name))
        if (
            (library := adapter_of(given))
            and library.compiler == "xla"
            and library.to_host(given) is None
        ):
            return moved_beside(given, x)
    return x


def _where_they_lie(data: Opened, weights: Opened | None, arguments: Arguments) -> Any:
    """The result, unless the leaves are better joined."""
    p, request, library = arguments.get("p", 0.5), request_of(arguments), data.library
    if library.on_mesh:
        from ..trees.mesh import on_mesh

        return on_mesh(data, p, weights, request)
    is_elsewhere = library is HOST and (adapter_of(p) or HOST) is not HOST
    if is_elsewhere or not hasattr(data.dtype, "itemsize") or worth_joining(library, data.arrays):
        return None
    if (leaves := as_leaves(data, weights)) is None:
        return None
    with_mask = data.contents[0].with_mask if data.contents else None
    return run_in_place(*planned(library, leaves, p, request, with_mask), leaves)
