"""A summary as part of a PyTorch model."""

from collections.abc import Callable
from typing import Any, Self

import torch

from ._api.types import Axis, NanPolicy
from ._libraries.torch.capture import is_being_captured, is_mapped
from .stream import Summary
from .stream._summary import packed
from .stream._summary.configuration import differences

__all__ = ["Observer"]


class Observer(torch.nn.Module):  # type: ignore[misc]
    """A module that returns its input, and adds it to a `fractile.stream.Summary`.

    It counts in training and in evaluation, also under `torch.compile`. In a program that is
    exported or traced, it is the identity. Its state follows ``.to(device)`` and is part of the
    model's ``state_dict``. It has no buffers, so ``.half()`` does not round its counts, and
    under ``DistributedDataParallel`` each rank keeps its own.

    Parameters
    ----------
    axis, nan_policy, bins
        As in `fractile.stream.Summary`.

    Attributes
    ----------
    summary : Summary
        Of all inputs since the last `reset`.
    enabled : bool
        Whether inputs are counted. It is true at first.

    Examples
    --------
    >>> import torch
    >>> from fractile.nn import Observer
    >>> model = torch.nn.Sequential(torch.nn.ReLU(), Observer(axis=None))
    >>> model(torch.tensor([-1.0, 2.0, 8.0]))
    tensor([0., 2., 8.])
    >>> model[1].summary.bounds(0.5)
    (tensor(2.), tensor(2.0156))
    """

    __jit_ignored_attributes__ = ("summary", "_marker")

    def __init__(
        self, axis: Axis = 0, nan_policy: NanPolicy = "propagate", *, bins: int = 8192
    ) -> None:
        super().__init__()
        self.summary, self.enabled = Summary(axis, nan_policy, bins=bins), True
        # It tells the device while there are no counts, and follows `map_location` as they do.
        self._marker = torch.empty(0, dtype=torch.bool)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        """Add `x` to the summary if the observer is enabled, and return `x` itself."""
        if not torch.jit.is_scripting():
            self._observe(x)
        return x

    @torch.jit.unused  # type: ignore[untyped-decorator]
    def _observe(self, x: torch.Tensor) -> None:
        if not self.enabled or is_being_captured(x):
            return
        if not isinstance(x, torch.Tensor):
            raise TypeError(f"An observer takes one tensor, but `x` has type {type(x).__name__}.")
        if is_mapped(x):
            raise RuntimeError("An Observer can't count under `vmap`; set its `enabled` to False.")
        self.summary.update(x)

    def reset(self) -> None:
        """Start a new summary, which has seen no batch."""
        axis, nan_policy, bins = self.summary._setup
        self.summary = Summary(axis, nan_policy, bins=bins)  # type: ignore[arg-type]

    def extra_repr(self) -> str:
        """The settings, as ``print(model)`` shows them."""
        return repr(self.summary).partition("(")[2].removesuffix(")")

    def _where(self) -> torch.device:
        held = self.summary._held
        return held[0].device if held and torch.is_tensor(held[0]) else self._marker.device

    def _move_to(self, device: torch.device) -> None:
        self.summary._held = tuple(torch.as_tensor(a, device=device) for a in self.summary._held)
        self._marker = torch.empty(0, dtype=torch.bool, device=device)

    def _apply(self, fn: Callable[[torch.Tensor], torch.Tensor], *args: Any, **kwargs: Any) -> Self:
        """`to`, `cuda`, `half` and their like all come here. Only a change of device counts."""
        before = self._where()
        after = fn(torch.empty(0, dtype=torch.bool, device=before)).device
        if after != before:
            if before.type == "meta":  # where there are no counts to move
                self.reset()
            self._move_to(after)
        return super()._apply(fn, *args, **kwargs)  # type: ignore[no-any-return]

    def get_extra_state(self) -> torch.Tensor:
        """The summary as one tensor of bytes, which no cast and no mix of ranks can take apart."""
        return packed.to_bytes(self.summary.state_dict(), self._where())

    def set_extra_state(self, state: torch.Tensor) -> None:
        """Replace the summary by one that `get_extra_state` gave."""
        loaded, device = Summary.from_state_dict(packed.from_bytes(state)), self._where()
        for name, theirs, ours in differences(loaded._setup, self.summary._setup):
            raise ValueError(
                f"The state has `{name}={theirs!r}`, but this observer has `{name}={ours!r}`. Make "
                "the observer with the settings of the one that was saved."
            )
        self.summary = loaded
        self._move_to(state.device if device.type == "meta" else device)
