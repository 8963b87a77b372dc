"""What every public function needs around it."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..._compilers.detection import is_under_dynamo
from ..._containers.opening import is_plain
from ..._containers.operand import Operand
from ..._containers.sequences import DEEPEST
from ..._containers.tensors import is_jagged
from ..._containers.trees import is_branch
from ..._containers.unwrap import unwrap_with_scale
from ..._containers.wrappers import wrapped_array
from ..._core.namespace import Array
from ..._libraries.numpy import HOST, run_quietly
from ..._libraries.registry import adapter_of, run_linked, run_on_device
from .containers import with_containers
from .terms import Terms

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


_SHORT_LIST = 1024
_ARRAY = HOST.xp.ndarray
_OF_THE_HOST = frozenset({_ARRAY, bool, float, int, list, str, tuple, type(None)})


def entry_point(terms: Terms | None) -> Callable[[Function], Function]:
    """Run on the data's device, with NumPy silent about infinities.

    Given the function's `terms`, units, times and names are taken off its data and put on its
    results. `torch.compile` records the tensor operations, and skips the Python around them.
    """
    return functools.partial(_as_entry_point, terms)


def _as_entry_point(terms: Terms | None, function: Function) -> Function:
    module, name, first = function.__module__, function.__name__, function.__code__.co_varnames[0]
    takes_trees = terms is not None and terms.on_tree is not None

    def call(*args: Any, **kwargs: Any) -> Any:
        if is_under_dynamo():
            from ..._compilers import dynamo

            if takes_trees and kwargs.get("axis", 0) is None:
                args, kwargs = dynamo.with_trees_as_lists(first, args, kwargs)
            return dynamo.call(call, (module, name), first, args, kwargs)
        return run_linked(enter, args, kwargs)

    def enter(args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        may_be_tree = takes_trees and kwargs.get("axis", 0) is None
        is_tree = may_be_tree and is_branch(tree := args[0] if args else kwargs.get(first))
        if is_tree and (proxy := _proxy_in(tree)) is not None:
            from ..._compilers import fx

            return fx.record(proxy, call, args, kwargs)
        run: Callable[..., Any] = run_quietly
        for value in (*args, *kwargs.values()) if kwargs else args:
            if type(value) in _OF_THE_HOST:
                continue
            cls: type = type(value)
            run, tracer = run_on_device, _tracer_of(cls)
            if tracer == "wrapper":
                value = wrapped_array(value)
                tracer = _tracer_of(cast(type, type(value)))
            if tracer == "fx":
                from ..._compilers import fx

                return fx.record(value, call, args, kwargs)
            if is_tree:  # which is moved once it is joined
                continue
            if tracer == "jax" and args:
                args = (moved_beside(value, args[0]), *args[1:])
            elif tracer == "jax" and first in kwargs:
                kwargs = {**kwargs, first: moved_beside(value, kwargs[first])}
        data: Any = args[0] if args else kwargs.get(first)
        is_floats = type(data) is _ARRAY and data.dtype.char in "fd"
        try:
            if terms is None or (
                (is_floats or type(data) is Operand or _is_numbers(data))
                and (terms.points is None or not any(map(is_jagged, (*args, *kwargs.values()))))
            ):
                return run(function, args, kwargs)
            return run_quietly(with_containers, (function, terms, *args), kwargs)
        except TypeError:
            _explain_signature(function, args, kwargs)
            raise

    call.__code__ = call.__code__.replace(co_name=name)  # Dynamo limits the graphs of each code
    return cast(Function, functools.wraps(function)(call))


def _proxy_in(tree: Any) -> Any:
    """The first leaf of lists and dicts, if that is a proxy of `torch.fx`."""
    for _ in range(DEEPEST):
        if type(tree) not in (dict, list, tuple) or not tree:
            break
        tree = next(iter(tree.values() if type(tree) is dict else tree))
    return tree if _tracer_of(cast(type, type(tree))) == "fx" else None


def _is_numbers(data: Any) -> bool:
    """A short list with floats is quicker to scan than to open."""
    if type(data) is list:
        return len(data) <= _SHORT_LIST and {float} <= set(map(type, data)) <= {float, int}
    return is_plain(data)


def outside_compilers(function: Function, refusal: str | None = None) -> Function:
    """For one that reads values, or talks to other processes. `torch.compile` steps around it.

    If it was asked for one whole graph, the `refusal` says what to do instead.
    """

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if is_under_dynamo():
            from ..._compilers import dynamo

            if refusal is not None and dynamo.needs_one_graph():
                dynamo.refuse(refusal)
            return dynamo.step_around(call, args, kwargs)
        try:
            return run_quietly(function, args, kwargs)
        except TypeError:
            _explain_signature(function, args, kwargs)
            raise

    return cast(Function, call)


def moved_beside(traced: Array, data: Any) -> Any:
    """NumPy data as an array of JAX, whose `traced` argument can't come to NumPy."""
    if adapter_of(data) not in (None, HOST):
        return data
    given, library = unwrap_with_scale(data, "x"), adapter_of(traced)
    if given.library is not HOST or given.present is not None or given.scale or library is None:
        return data
    array, xp = given.array, HOST.xp
    if given.kind == "int" and array.itemsize == 8 and not library.has_int64:
        array = array.astype(xp.int32 if (array.astype(xp.int32) == array).all() else xp.float32)
    return library.to_device(array)


@functools.lru_cache(maxsize=128)
def _tracer_of(cls: type) -> str | None:
    """Which tracer hands out objects of this class in place of arrays, unless they wrap one."""
    for name, module, stand_in in (("fx", "torch.fx", "Proxy"), ("jax", "jax.core", "Tracer")):
        if issubclass(cls, getattr(sys.modules.get(module), stand_in, ())):
            return name
    return "wrapper" if hasattr(cls, "__jax_array__") else None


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
