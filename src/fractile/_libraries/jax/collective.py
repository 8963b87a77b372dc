"""The devices along a named axis of `shard_map` or `pmap`, or the slices of a named `vmap`."""

from collections.abc import Hashable

from jax import lax

from ..._core.namespace import Array
from ..collective import Collective


class NamedAxis(Collective):
    def __init__(self, name: Hashable) -> None:
        try:
            self.size = int(lax.axis_size(name))
        except NameError:
            raise ValueError(
                f"`group` is {name!r}, but no axis of that name is bound here. Make the call "
                "inside `shard_map`, or inside `pmap` or `vmap` with that `axis_name`."
            ) from None
        self._name = name

    @property
    def rank(self) -> Array:
        return lax.axis_index(self._name)

    def sum(self, array: Array) -> Array:
        return lax.psum(array, self._name)
