"""Trees: lists, tuples, mappings and iterators of arrays, nested at will, and JAX's pytrees."""

import itertools
import sys
from collections.abc import Iterator, Mapping, Sequence, ValuesView
from typing import Any, NamedTuple, TypeAlias

from .._core.errors import ArgumentTypeError
from .._core.layout import Shape
from .dimensions import is_dataset
from .opening import is_array_type
from .sequences import DEEPEST, ROWS, are_scalars
from .tensors import shape_of

_Path: TypeAlias = tuple[Any, object] | None  # that of the parent, and a key


class Tree(NamedTuple):
    """In order. None stands for no leaf, as in JAX, and a list of numbers is one leaf."""

    leaves: list[Any]
    weights: list[Any] | None
    paths: list[_Path]

    def title(self, number: int, name: str) -> str:
        return _title(self.paths[number], name)


class _Branches(NamedTuple):
    keys: Sequence[object]
    children: Sequence[Any]
    kind: object = None  # `Mapping`, or the structure of a JAX node; None for a sequence


def is_branch(value: object) -> bool:
    """Without reading from an iterator."""
    if is_array_type(type(value)):
        return False
    if isinstance(value, (*ROWS, Iterator, ValuesView)) or _is_mapping(value):
        return not hasattr(value, "__array__")
    return _is_module(value, "Module") or _of_pytree(value) is not None


def _is_mapping(value: object) -> bool:
    is_dict = isinstance(value, Mapping) and not is_dataset(value)
    return is_dict or _is_module(value, "ParameterDict")


def _is_module(value: object, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get("torch.nn"), name, ()))


def _of_pytree(value: object) -> _Branches | None:
    """Sparse arrays, quantities and variables may be pytrees too, but their parts are no values."""
    trees = sys.modules.get("jax.tree_util")
    is_array = any(hasattr(value, name) for name in ("__array__", "__jax_array__", "shape"))
    if trees is None or value is None or is_array:
        return None
    children, structure = trees.tree_flatten(value, lambda each: each is not value)
    is_leaf = len(children) == 1 and children[0] is value
    return None if is_leaf else _Branches(range(len(children)), children, structure)


def _branches(value: Any) -> _Branches | None:
    if type(value) is list:
        return _Branches(range(len(value)), value)
    if not is_branch(value):
        return None
    if _is_mapping(value):
        return _Branches(list(value.keys()), list(value.values()), Mapping)
    if _is_module(value, "Module") and not _is_module(value, "ParameterList"):
        raise ArgumentTypeError(
            f"`x` holds a {type(value).__name__} module; pass its `parameters()` or `state_dict()`."
        )
    if not isinstance(value, (*ROWS, Iterator, ValuesView)) and (found := _of_pytree(value)):
        return found
    children = list(value)
    return _Branches(range(len(children)), children)


def flattened(x: object, weights: object) -> Tree:
    tree, is_weighted = Tree([], None if weights is None else [], []), weights is not None
    waiting: list[tuple[Any, Any, _Path, frozenset[int]]] = [(x, weights, None, frozenset())]
    kept = []  # so that no `id` is used twice

    def add(leaves: Sequence[Any], theirs: Sequence[Any], paths: Any) -> None:
        tree.leaves.extend(leaves)
        tree.paths.extend(paths)
        if tree.weights is not None:
            tree.weights.extend(theirs)

    while waiting:
        node, weight, path, above = waiting.pop()
        if id(node) in above:
            raise ArgumentTypeError(f"{_title(path, 'x')} holds itself; pass a tree of arrays.")
        if (branches := _branches(node)) is None:
            add(*(((), (), ()) if node is None else ([node], [weight], [path])))
            continue
        types = set(map(type, branches.children))
        if branches.kind is None and types - {type(None)} and are_scalars(types):
            add(
                [branches.children],
                [list(weight) if isinstance(weight, Iterator) else weight],
                [path],
            )
            continue
        theirs = _matching(branches, weight, path) if is_weighted else [None] * len(branches.keys)
        paths = zip(itertools.repeat(path), branches.keys)
        if all(map(is_array_type, types)):
            add(branches.children, theirs, paths)
            continue
        kept.append(node)
        inner = zip(branches.children, theirs, paths, itertools.repeat(above | {id(node)}))
        waiting.extend(reversed(list(inner)))
    return tree


def _matching(ours: _Branches, weights: object, path: _Path) -> Sequence[Any]:
    """The weights of each branch. Those in a mapping are found by their keys."""
    theirs = _branches(weights)
    if theirs is not None and ours.kind is Mapping and theirs.kind is Mapping:
        by_key = dict(zip(theirs.keys, theirs.children, strict=True))
        if odd := set(ours.keys) ^ set(by_key):
            raise _unlike(path, f"only one of them has the key {min(odd, key=repr)!r}")
        return [by_key[key] for key in ours.keys]
    if theirs is None or type(ours.kind) is not type(theirs.kind) or ours.kind != theirs.kind:
        raise _unlike(path, f"the weights there have type {type(weights).__name__}")
    if len(ours.keys) != len(theirs.keys):
        raise _unlike(path, f"it has {len(ours.keys)} items, and the weights {len(theirs.keys)}")
    return theirs.children


def _unlike(path: _Path, fault: str) -> ValueError:
    return ValueError(
        f"{_title(path, 'x')} and its `weights` differ in structure: {fault}. Pass a tree of "
        "weights like `x`, with an array or a number for each leaf."
    )


def _title(path: _Path, name: str) -> str:
    keys = ""
    while path is not None:
        path, key = path
        keys = f"[{key!r}]{keys}"
    return f"`{name}{keys}`"


def first_leaf(rows: Any) -> object:
    """Of nested sequences, or the first item that is no such sequence."""
    for _ in range(DEEPEST):
        if not (isinstance(rows, ROWS) and len(rows)):
            break
        rows = rows[0]
    return rows


def stacked_shape(value: object, depth: int = 0) -> Shape | None:
    """That of the array which nested sequences of equally shaped arrays stand for, if they do."""
    if not isinstance(value, ROWS):
        is_scalar = are_scalars({type(value)}) and not isinstance(value, range)
        shape = (len(value),) if isinstance(value, range) else shape_of(value)
        return () if is_scalar else None if shape is None else tuple(shape)
    if not value or depth > DEEPEST:
        return None if value else (0,)
    first = stacked_shape(value[0], depth + 1)
    rest = itertools.islice(value, 1, None)
    if first is None or any(stacked_shape(each, depth + 1) != first for each in rest):
        return None
    return (len(value), *first)
