"""A DTensor: one tensor, of which each process of a device mesh holds a piece."""

import itertools
from collections.abc import Sequence
from typing import TypeAlias

import torch
import torch.distributed as dist
from torch.distributed.tensor import DTensor, Partial, Replicate, Shard

from ..._core.namespace import Array
from . import TorchAdapter
from .collective import Processes
from .internals import is_recording

# For each axis of a mesh, the axis of the tensor that it cuts, counted from the end; or None.
Cuts: TypeAlias = Sequence[int | None]
Shards: TypeAlias = Sequence[object]  # the same, but the placement that cuts


class DTensorAdapter(TorchAdapter):
    on_mesh = True


class Mesh:
    """That of a DTensor."""

    def __init__(self, tensor: Array) -> None:
        self._mesh, self.can_talk = tensor.device_mesh, not is_recording()
        self.cuts: Cuts = [
            each.dim % tensor.ndim - tensor.ndim if type(each) is Shard else None
            for each in tensor.placements
        ]

    def processes(self, cuts: Cuts) -> Processes:
        """Those that differ from this one only along the axes of the mesh that cut."""
        groups = [self._mesh.get_group(i) for i, cut in enumerate(cuts) if cut is not None]
        is_everyone = len(groups) == self._mesh.ndim and self._mesh.size() == dist.get_world_size()
        return Processes(None) if is_everyone and len(groups) > 1 else Processes(*groups)

    def piece(self, tensor: Array, cuts: Cuts, shared: Cuts) -> Array:
        """This process's. Where only `shared` cuts, each process finds a part of its gradient."""
        placements = _placements(cuts, tensor.ndim)
        of_gradient = [
            Partial() if cut is None and other is not None else placement
            for cut, other, placement in zip(cuts, shared, placements, strict=True)
        ]
        return _local(self.lifted(tensor), placements, of_gradient)

    def lifted(self, tensor: Array) -> Array:
        """On this mesh, if it is plain or on some of its axes; replicated along the others."""
        if not isinstance(tensor, DTensor):
            return DTensor.from_local(tensor, self._mesh, _placements([None] * self._mesh.ndim, 0))
        if (theirs := tensor.device_mesh) == self._mesh:
            return tensor
        names, own = theirs.mesh_dim_names or (), self._mesh.mesh_dim_names or ()
        if not (
            names and names == tuple(a for a in own if a in names) and self._mesh[names] == theirs
        ):
            raise ValueError("The arguments are DTensors on different meshes; put them on one.")
        given = dict(zip(names, tensor.placements, strict=True))
        placements = [given.get(name, Replicate()) for name in own]
        layout = {"shape": tensor.shape, "stride": tensor.stride()}
        # Each summand has the whole gradient, which older releases would add up.
        of_gradient = [Replicate() if each.is_partial() else each for each in tensor.placements]
        local = tensor.to_local(grad_placements=of_gradient)
        return DTensor.from_local(local, self._mesh, placements, **layout)

    def share(self, tensor: Array, shards: Shards, is_shared: Sequence[bool]) -> Array:
        """This process's piece. Along a shared axis without shards, only the first gets values."""
        placements, place = [each or Replicate() for each in shards], self._mesh.get_coordinate()
        copies = [shared and shard is None for shard, shared in zip(shards, is_shared, strict=True)]
        of_gradient = [Partial() if c else each for c, each in zip(copies, placements, strict=True)]
        local = _local(tensor, placements, of_gradient)
        return local.flatten()[:0] if any(itertools.compress(place, copies)) else local

    def whole(self, piece: Array, cuts: Cuts, shape: Sequence[int]) -> Array:
        strides = torch.empty(tuple(shape), device="meta").stride()
        placements, size = _placements(cuts, len(shape)), torch.Size(shape)
        return DTensor.from_local(
            piece.contiguous(), self._mesh, placements, shape=size, stride=strides
        )


def shards_of(tensor: Array) -> Shards:
    """Of any kind, such as the strided ones of FSDP beside tensor parallelism."""
    return [each if hasattr(each, "dim") else None for each in tensor.placements]


def _local(tensor: Array, placements: Sequence[object], of_gradient: Sequence[object]) -> Array:
    # One step moves the values, and one adds up a partial gradient. In older releases, the
    # backward pass fails if a step leaves the gradient as it is.
    for other in (tensor.placements, of_gradient):
        if list(other) != list(placements):
            tensor = tensor.redistribute(placements=placements)
    local = tensor.to_local(grad_placements=of_gradient)
    return local.wait() if hasattr(local, "wait") and not local.requires_grad else local


def _placements(cuts: Cuts, ndim: int) -> list[Replicate | Shard]:
    return [Replicate() if cut is None else Shard(cut + ndim) for cut in cuts]
