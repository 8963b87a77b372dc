"""What every public function needs around it."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from .numpy import HOST
from .registry import backend_of

Function = TypeVar("Function", bound=Callable[..., Any])

# What other libraries call our arguments.
_SYNONYMS = {
    "a": "x",
    "input": "x",
    "q": "p",
    "dim": "axis",
    "keepdim": "keepdims",
    "interpolation": "method",
    "proportiontocut": "limits",
    "weight": "weights",
}

FUNCTIONS: dict[str, Callable[..., Any]] = {}


def entry_point(function: Function) -> Function:
    """Run on the data's device, with NumPy silent about infinities.

    `torch.compile` records the tensor operations, and skips the Python around them.
    """
    key = f"{function.__module__}.{function.__name__}"
    first = function.__code__.co_varnames[0]

    @np.errstate(all="ignore")
    def quiet(*args: Any, **kwargs: Any) -> Any:
        space = backend_of(args[0] if args else kwargs.get(first))
        if space is None or space is HOST:
            return function(*args, **kwargs)
        with space.scope():
            return function(*args, **kwargs)

    FUNCTIONS[key] = quiet

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if "torch" in sys.modules and sys.modules["torch"].compiler.is_dynamo_compiling():
            from .torch import dynamo

            return dynamo.call(key, args, kwargs)
        try:
            return quiet(*args, **kwargs)
        except TypeError:
            _explain_signature(function, args, kwargs)
            raise

    return cast(Function, call)


def _explain_signature(
    function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> None:
    """Raise a more helpful error for a call in another library's style."""
    code, name = function.__code__, function.__name__
    ours = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    for given in kwargs:
        if given not in ours and _SYNONYMS.get(given) in ours:
            raise TypeError(
                f"{name}() has no `{given}`; here it is `{_SYNONYMS[given]}`."
            ) from None
    if len(args) > code.co_argcount and "axis" in ours[code.co_argcount :]:
        raise TypeError(
            f"{name}() got {len(args)} positional arguments but takes {code.co_argcount}; "
            "name the others, as in `axis=`."
        ) from None
