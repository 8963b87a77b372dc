"""Whether a call is made under `torch.compile`. Asking does not import PyTorch."""

import functools
from collections.abc import Callable

from .._libraries.versions import require_supported
from .internals import IMPORTED, has_dynamo


def is_dynamo_compiling() -> bool:
    return has_dynamo() and _is_tracing()


def is_under_dynamo() -> bool:
    """Also in a function that it has given up on, whose callees it would still try to trace."""
    return has_dynamo() and (_is_tracing() or _find_frame_hook()() is not None)


def _is_tracing() -> bool:
    """A torch too old to tell must not get in the way of other libraries' arrays."""
    try:
        return IMPORTED.torch.compiler.is_dynamo_compiling()  # type: ignore[no-any-return]
    except AttributeError:
        return False


@functools.cache
def _find_frame_hook() -> Callable[[], object]:
    try:
        require_supported("torch")
    except ImportError:
        return lambda: None
    from .._libraries.torch.internals import frame_hook

    return frame_hook
