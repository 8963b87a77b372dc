"""Whether a call is made under a compiler. Asking imports neither PyTorch nor JAX."""

import functools
import pkgutil
import sys
from collections.abc import Callable

from .._libraries.registry import adapter_of
from .._libraries.versions import require_supported
from .internals import IMPORTED, has_dynamo


def is_dynamo_compiling() -> bool:
    return has_dynamo() and _is_dynamo_tracing()


def is_under_dynamo() -> bool:
    """Also in a function that it has given up on, whose callees it would still try to trace."""
    if not has_dynamo():
        return False
    if _is_dynamo_tracing():
        return True
    swap = _internal("torch", "swap_frame_hook")
    swap(hook := swap(None))
    return hook is not None


def _is_dynamo_tracing() -> bool:
    """A torch too old to tell must not get in the way of other libraries' arrays."""
    try:
        return IMPORTED.torch.compiler.is_dynamo_compiling()  # type: ignore[no-any-return]
    except AttributeError:
        return False


def is_tracing() -> bool:
    """Whether JAX or PyTorch traces, exports or maps the caller. `torch.compile` does not count."""
    if is_dynamo_compiling():
        from .._libraries.torch.capture import is_exporting

        return is_exporting()
    return any(name in sys.modules and _internal(name, "is_tracing")() for name in ("jax", "torch"))


def is_proxy(value: object) -> bool:
    """Of `torch.fx`."""
    fx = None if is_dynamo_compiling() else sys.modules.get("torch.fx")
    return isinstance(value, getattr(fx, "Proxy", ()))


def is_placeholder(value: object) -> bool:
    """Whether it stands for an array in a trace, and so has no values."""
    if (library := adapter_of(value)) is None:
        return is_proxy(value)
    return not library.eager and library.is_placeholder(value)


@functools.cache
def _internal(library: str, name: str) -> Callable[..., object]:
    try:
        require_supported(library)
    except ImportError:
        return lambda *_: None
    module = f"{__package__.rpartition('.')[0]}._libraries.{library}.internals"
    return pkgutil.resolve_name(f"{module}:{name}")  # type: ignore[no-any-return]
