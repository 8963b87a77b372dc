"""The names that PyTorch keeps private, each with a fallback that is right but slower."""

import contextlib
import functools
import importlib
import sys
from collections.abc import Callable
from typing import Any

import torch


def _private(path: str, fallback: Any) -> Callable[..., Any]:
    """The function at `path`, or one that always gives `fallback`."""
    try:
        found: Callable[..., Any] = functools.reduce(getattr, path.split("."), torch)
    except AttributeError:
        return lambda *_: fallback
    return found


under_func_transform = _private("_C._are_functorch_transforms_active", True)
is_func_wrapper = _private("_C._functorch.is_functorch_wrapped_tensor", True)
_unwrap_once = _private("_C._functorch.get_unwrapped", None)
flatten_together = _private("_C._nn.flatten_dense_tensors", None)
_dispatch_modes = _private("_C._len_torch_dispatch_stack", 1)
_compiler_context = _private("_guards.TracingContext.try_get", None)
outside_func_transforms = _private("_C._DisableFuncTorch", contextlib.nullcontext())
# Not its getter, which in older releases drops a reference at each call, until Python crashes.
swap_frame_hook = _private("_C._dynamo.eval_frame.set_eval_frame", None)
_mode_at = _private("_C._get_dispatch_mode", True)
_FAKE = getattr(getattr(torch._C, "_TorchDispatchModeKey", None), "FAKE", None)


def is_watched() -> bool:
    """Whether something watches or transforms operators, and would miss work done in NumPy."""
    return bool(under_func_transform() or _dispatch_modes())


def is_recording() -> bool:
    """Whether the operators go into a program, or are run on fake tensors."""
    if torch.jit.is_tracing() or (_dispatch_modes() and (_FAKE is None or _mode_at(_FAKE))):
        return True
    tracing = sys.modules.get("torch.fx.experimental.proxy_tensor")
    if tracing is None:
        return False
    return not hasattr(tracing, "get_proxy_mode") or tracing.get_proxy_mode() is not None


def is_tracing() -> bool:
    return bool(is_recording() or under_func_transform())


def unwrapped(tensor: torch.Tensor) -> torch.Tensor:
    """Without the wrappers of `torch.func`, so with the axes that `vmap` hides."""
    inner = _unwrap_once(tensor) if is_func_wrapper(tensor) else None
    return tensor if inner is None else unwrapped(inner)


def is_building_graph() -> bool:
    """For `torch.compile`, or for a strict `torch.export`."""
    return _compiler_context() is not None


def _tracer() -> Any:
    """Dynamo's, while it traces; or None if it can't be found."""
    try:
        return sys.modules["torch._dynamo.symbolic_convert"].InstructionTranslator.current_tx()
    except (AttributeError, KeyError):
        return None


def forbids_graph_breaks() -> bool:
    """While `torch.compile` traces: whether it was asked for one whole graph."""
    tracer = _tracer()
    return getattr(tracer, "one_graph", True) or getattr(tracer, "error_on_graph_break", False)


def traces_for_export() -> bool:
    """Of Dynamo. In older releases, `torch.compiler.is_exporting` misses a strict export."""
    return getattr(_tracer(), "export", False)


def break_graph(reason: str) -> None:
    """While Dynamo traces, which shows the `reason` if it must not."""
    if hasattr(torch._dynamo, "graph_break"):
        torch._dynamo.graph_break(msg=reason)


def never_compile_alone(function: Callable[..., Any]) -> None:
    """`torch.compile` may inline `function`, but makes no graph that starts in it."""
    _private("_dynamo.eval_frame.skip_code", None)(function.__code__)


def is_compiling() -> bool:
    """Whether `torch.compile` is building a graph, which may then call back into Python."""
    return is_building_graph() and not torch.compiler.is_exporting()


def has_length_from_data(tensor: torch.Tensor) -> bool:
    """As ``x[x > 0]`` has while it is traced."""
    shapes = sys.modules.get("torch.fx.experimental.symbolic_shapes")
    return bool(getattr(shapes, "free_unbacked_symbols", len)(tensor.shape))


def holds_for_any_data(condition: torch.SymBool) -> bool:
    """A comparison of symbolic lengths. If it follows from the input's shapes, it is guarded."""
    shapes = sys.modules.get("torch.fx.experimental.symbolic_shapes")
    try:
        return bool(getattr(shapes, "guard_or_false", bool)(condition))
    except RuntimeError:  # which `bool` raises, after it has logged a warning
        return False


def mark_cacheable(function: Callable[..., Any], version: str) -> None:
    """Or a graph that calls `function` would be traced anew in each process."""
    with contextlib.suppress(AttributeError, ImportError, TypeError):
        marked = importlib.import_module("torch._inductor.config").unsafe_marked_cacheable_functions
        marked[f"{function.__module__}.{function.__name__}"] = version
