"""Unwrapping the leaves of a tree and their weights, and checking that they belong together."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from ..._containers import jagged, tensors
from ..._containers.contents import Contents, blaming, not_real, time_kind
from ..._containers.matching import for_each_value
from ..._containers.opening import are_plain, contents_of, samples_of
from ..._containers.stacking import end_to_end, made_alike
from ..._containers.trees import Tree
from ..._core.errors import ArgumentTypeError
from ..._core.layout import Shape
from ..._core.namespace import Array, DType, is_static
from ..._libraries.adapter import Adapter
from ..._libraries.numpy import HOST
from ..._libraries.registry import adapter_of
from ..._select.trees.leaves import Leaves
from ..arguments.dtypes import native
from .promotion import brought, dtype_of_data, dtype_of_weights, kind_of, may_stay

_ChooseDType: TypeAlias = Callable[[Adapter, list[Array]], DType]


class Opened(NamedTuple):
    """Arrays of one library, of the joined `dtype` or else of a narrower float."""

    library: Adapter
    arrays: list[Array]
    dtype: DType
    contents: list[Contents] | None  # what their containers knew, if any had one
    is_uniform: bool = False  # it is known that none is narrower

    def joined(self) -> Array | Contents:
        library, arrays, dtype, contents, is_uniform = self
        if not is_uniform:
            arrays = [a if a.dtype == dtype else library.to_device(a, dtype) for a in arrays]
        if contents is None:
            return library.concat_flat(arrays)
        pairs = zip(contents, arrays, strict=True)
        return end_to_end(library, [replace(each, array=array) for each, array in pairs])

    @property
    def are_numbers(self) -> bool:
        """With nothing to put back on the result but a mask."""
        parts = self.contents or ()
        return not any(p.unit or p.nulls is not None or time_kind(p.array) for p in parts)

    @property
    def masks(self) -> list[Array | None]:
        masks = [p.present for p in self.contents] if self.contents else [None] * len(self.arrays)
        return [None if each is None else self.library.to_device(each) for each in masks]


def opened(tree: Tree) -> tuple[Opened, Opened | None]:
    """The leaves; and their weights, in the same shapes."""
    leaves, weights = tree.leaves or [HOST.xp.zeros(0)], tree.weights or None
    samples = samples_of(leaves)
    is_bare = are_plain([leaves[number] for number in samples])
    if is_bare and weights is None:
        return _of_arrays(tree, "x", leaves, samples, dtype_of_data), None
    parts = [_contents(tree, number, "x", leaf) for number, leaf in enumerate(leaves)]
    if is_bare:
        data = _of_arrays(tree, "x", leaves, samples, dtype_of_data)
    else:
        data = _of_parts(tree, "x", parts, dtype_of_data)
    if weights is None:
        return data, None
    given = [_weights(tree, i, *pair) for i, pair in enumerate(zip(parts, weights, strict=True))]
    return data, _broadcast(data, _of_parts(tree, "weights", given, dtype_of_weights))


def _contents(tree: Tree, number: int, name: str, leaf: object) -> Contents:
    with blaming(tree.title(number, name)):
        return contents_of(jagged.joined_rows(leaf) if tensors.has_rows(leaf) else leaf, name)


def _weights(tree: Tree, number: int, leaf: Contents, weights: object) -> Contents:
    shape, title = tuple(leaf.array.shape), tree.title(number, "x")
    if weights is None:
        raise ValueError(f"The `weights` of {title} are None; pass an array or a number.")
    with blaming(tree.title(number, "weights")):
        weights = for_each_value(leaf, weights, "weights", None)
    given = _contents(tree, number, "weights", weights)
    theirs = tuple(given.array.shape)
    if theirs == shape:
        return given
    pairs = zip(theirs[::-1], shape[::-1], strict=False)
    if len(theirs) > len(shape) or any(a != 1 and a != b for a, b in pairs):
        raise ValueError(
            f"{title} has shape {shape}, but its `weights` have shape {theirs}, which does not "
            "broadcast to that."
        )
    return given


def _broadcast(data: Opened, weights: Opened) -> Opened:
    """NumPy's numbers stay there if they can, where they are checked and lose no digit."""
    shapes, library = [tuple(each.shape) for each in data.arrays], weights.library
    stays = library.kind(weights.dtype) != "bool" and all(is_static(*each) for each in shapes)
    if library is HOST and not stays and not data.library.holds_numpy:
        library = data.library

    def spread(part: Contents, shape: Shape) -> Contents:
        moved = part.map(library.to_device)
        is_whole = tuple(part.array.shape) == shape
        return moved if is_whole else moved.map(lambda a: library.xp.broadcast_to(a, shape))

    parts = list(map(spread, weights.contents or (), shapes))
    arrays = [each.array for each in parts]
    dtype = weights.dtype if library is weights.library else arrays[0].dtype
    return Opened(library, arrays, dtype, parts)


def _of_arrays(
    tree: Tree, name: str, arrays: list[Array], samples: Sequence[int], choose_dtype: _ChooseDType
) -> Opened:
    library, dtypes = _library_of(tree, name, arrays, samples), [arrays[i].dtype for i in samples]
    _check_real(tree, name, arrays, samples)
    if len(set(dtypes)) == 1 and native(dtypes[0]) == dtypes[0]:
        return Opened(library, arrays, dtypes[0], None, True)
    dtype = choose_dtype(library, [arrays[number] for number in samples])
    if not all(may_stay(library, arrays[number], dtype) for number in samples):
        arrays = [brought(library, each, dtype) for each in arrays]
    return Opened(library, arrays, dtype, None)


def _of_parts(tree: Tree, name: str, parts: list[Contents], choose_dtype: _ChooseDType) -> Opened:
    _, parts = made_alike(parts, name, lambda number: tree.title(number, name), False)
    arrays = [each.array for each in parts]
    library = _library_of(tree, name, arrays, samples := samples_of(arrays))
    if time_kind(arrays[0]):
        return Opened(library, arrays, arrays[0].dtype, parts)
    _check_real(tree, name, arrays, samples)
    dtype = choose_dtype(library, arrays)
    arrays = [brought(library, each, dtype) for each in arrays]
    parts = [replace(part, array=array) for part, array in zip(parts, arrays, strict=True)]
    return Opened(library, arrays, dtype, parts)


def _check_real(tree: Tree, name: str, arrays: list[Array], samples: Sequence[int]) -> None:
    for number in samples:
        if (kind := kind_of(arrays[number])) is None or (kind == "bool" and name == "x"):
            with blaming(tree.title(number, name)):
                raise not_real(name, arrays[number].dtype)


def _library_of(tree: Tree, name: str, arrays: list[Array], samples: Sequence[int]) -> Adapter:
    """That of an array which is spread out, traced or bound to a device, if there is one."""
    libraries = {adapter_of(arrays[number]) or HOST: number for number in samples}
    bound = [(each.home, number) for each, number in libraries.items() if each.home is not None]
    for home, number in bound:
        if home != bound[0][0]:
            raise ArgumentTypeError(
                f"{tree.title(bound[0][1], name)} is on {bound[0][0]}, but "
                f"{tree.title(number, name)} is on {home}; move all leaves to one device or mesh."
            )

    def priority(each: Adapter) -> tuple[bool, ...]:
        is_traced = not each.compiles_calls and not each.eager
        return each is not HOST, each.on_mesh, each.sharded, is_traced, each.home is not None

    return max(libraries, key=priority)


def as_leaves(data: Opened, weights: Opened | None) -> Leaves | None:
    """If they can be read where they lie: plain numbers, with at most boolean weights."""
    library, masks = data.library, data.masks
    if not data.are_numbers or library.chunked or not all(is_static(*a.shape) for a in data.arrays):
        return None
    if weights is not None:
        is_mask = weights.library.kind(weights.dtype) == "bool" and weights.are_numbers
        if not is_mask or weights.library.name not in (library.name, HOST.name):
            return None
        masks = [
            _both(library, *each) for each in zip(masks, weights.arrays, weights.masks, strict=True)
        ]
    return Leaves(tuple(data.arrays), tuple(masks), data.dtype)


def _both(library: Adapter, *masks: Array | None) -> Array:
    first, *rest = (library.to_device(each) for each in masks if each is not None)
    for each in rest:
        first = first & each
    return first
