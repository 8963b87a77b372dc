"""A tree of DTensors. Each process counts in its own pieces, and no leaf is gathered."""

from collections.abc import Sequence
from typing import cast

from ..._containers.unwrap import unwrap
from ..._core.namespace import Array
from ..._core.slices import Slices
from ..._libraries.adapter import Adapter
from ..._libraries.collective import Collective
from ..._libraries.registry import adapter_of
from ..._libraries.torch.dtensor import Mesh, Shards, shards_of
from ..._select.counts.pieces import PiecesOfSlices, can_count
from ..._select.trees.fetchers import choose_fetcher
from ..._select.trees.leaves import Leaves
from ..._select.trees.spread import PieceOfLeaves
from ..arguments.keywords import Request
from ..estimator import QUANTILE
from ..fetch import lay_out, run_on_slices
from ..rewrap import rewrap
from ..routes.processes.counting import across_processes
from ..routes.processes.start import SharedCall
from ..run import compute
from .in_place import planned
from .opening import Opened, as_leaves


def on_mesh(data: Opened, p: object, weights: Opened | None, request: Request) -> Array:
    """A plain tensor among the leaves counts as replicated. So does the result."""
    mesh = Mesh(max(filter(_is_spread, data.arrays), key=lambda each: each.device_mesh.ndim))
    nowhere = [None] * len(mesh.cuts)
    weights = weights and _lifted(mesh, data.library, weights)
    data = _lifted(mesh, data.library, data)
    p, result = mesh.piece(p, nowhere, nowhere) if _is_spread(p) else p, None
    if mesh.can_talk:
        result = _in_pieces(mesh, data, p, weights, request)
    if result is None:
        whole = [nowhere] * len(data.arrays)
        x, given = (each and _own(mesh, each, whole).joined() for each in (data, weights))
        result = compute(QUANTILE, x, p, given, request)
    return mesh.whole(result, nowhere, result.shape)


def _in_pieces(
    mesh: Mesh, data: Opened, p: object, weights: Opened | None, request: Request
) -> Array | None:
    """Or None, if the leaves must be gathered."""
    shards, length = list(map(shards_of, data.arrays)), sum(a.numel() for a in data.arrays)
    collective = mesh.processes([-1 if each else None for each in _shared_axes(shards)])
    data, weights = _own(mesh, data, shards), weights and _own(mesh, weights, shards)
    if (leaves := as_leaves(data, weights)) is not None:
        return _by_counting(collective, data.library, leaves, p, request, length)
    assert weights is not None
    if collective.size == 1 or any(map(data.library.tracks, (*data.arrays, *weights.arrays))):
        return None
    shared = SharedCall(compute, QUANTILE, (), collective)
    return across_processes(shared, unwrap(data.joined(), "x"), p, weights.joined(), request)


def _is_spread(value: object) -> bool:
    return (library := adapter_of(value)) is not None and library.on_mesh


def _lifted(mesh: Mesh, library: Adapter, given: Opened) -> Opened:
    if not given.are_numbers or any(each is not None for each in given.masks):
        raise TypeError("A tree of DTensors can't have masked leaves; pass masks as `weights`.")
    tensors = [mesh.lifted(library.to_device(each)) for each in given.arrays]
    dtype = given.dtype if given.library.name == library.name else tensors[0].dtype
    return Opened(library, tensors, dtype, None)


def _shared_axes(shards: Sequence[Shards]) -> list[bool]:
    """For each axis of the mesh, whether it cuts any leaf."""
    return [any(each is not None for each in axis) for axis in zip(*shards, strict=True)]


def _own(mesh: Mesh, given: Opened, shards: Sequence[Shards]) -> Opened:
    """This process's pieces. Along the shared axes, each value is on one process only."""
    shared = _shared_axes(shards)
    pieces = [mesh.share(*pair, shared) for pair in zip(given.arrays, shards, strict=True)]
    return Opened(cast(Adapter, adapter_of(pieces[0])), pieces, given.dtype, None)


def _by_counting(
    collective: Collective,
    library: Adapter,
    leaves: Leaves,
    p: object,
    request: Request,
    length: int,
) -> Array | None:
    # One masked value more, so that every process has one, and all plan for counts that vary.
    spare = library.to_device([0], leaves.dtype), library.to_device([False])
    leaves = Leaves((*leaves.arrays, spare[0]), (*leaves.masks, spare[1]), leaves.dtype)
    of_piece, call = planned(library, leaves, p, request)
    plan, own = of_piece.joined(length), None
    if not (length and plan.needs.accelerate and can_count(plan.needs)):
        return None
    if plan.needs.tracked:
        fetch = choose_fetcher(of_piece.needs)
        own = fetch(leaves) if fetch else cast(Slices, of_piece.select(*leaves.joined(library)))
    slices = PiecesOfSlices(plan.problem, PieceOfLeaves(plan.needs, collective, leaves), own)
    given = lay_out(plan, call.data, call.p, None)
    return rewrap(plan, call.data, *run_on_slices(plan, slices, given))
