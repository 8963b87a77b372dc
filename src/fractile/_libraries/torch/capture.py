"""Whether a module's code runs in order to become a program that lives on without it."""

import torch

from .internals import is_recording, traces_for_export, unwrapped


def is_being_captured(given: object) -> bool:
    """By `torch.export`, `torch.fx` or `torch.jit.trace`. `torch.compile` keeps the module."""
    if torch.compiler.is_dynamo_compiling():
        return is_exporting()
    return isinstance(given, torch.fx.Proxy) or is_recording()


def is_mapped(tensor: torch.Tensor) -> bool:
    """By `vmap`, outside `torch.compile`."""
    return not torch.compiler.is_dynamo_compiling() and unwrapped(tensor).ndim != tensor.ndim


def is_exporting() -> bool:
    return bool(torch.compiler.is_exporting() or traces_for_export())


# As in `_compilers/internals.py`. Traced, some releases would say yes under `torch.compile` too.
vars(is_exporting)["_dynamo_marked_constant"] = True
