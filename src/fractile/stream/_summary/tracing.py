"""A summary that outlives a trace must not take in the trace's stand-ins for arrays."""

from ..._compilers.detection import is_dynamo_compiling, is_proxy, is_tracing
from ..._libraries.registry import adapter_of
from .update import Arrays

_CHANGED_IN_A_TRACE = (
    "This summary was made outside the function that is being traced, exported or mapped, so "
    "a change in place would leave it with placeholders for its counts. In a PyTorch module, "
    "use `fractile.nn.Observer`. In JAX, pass the summary in, and return `summary.updated(x)`. "
    "In MLX, return the batch, and add it outside `mx.compile` and `mx.vmap`."
)


def lasting(held: Arrays) -> Arrays:
    """The new state of a summary that was made outside any trace, in arrays that it can keep."""
    if is_dynamo_compiling():  # which replays the change after each run, unless it exports
        if is_tracing():
            from ..._compilers import dynamo

            dynamo.refuse(_CHANGED_IN_A_TRACE)
        return held
    library = adapter_of(held[0])
    if library is None:  # the weights were a proxy of `torch.fx`
        raise RuntimeError(_CHANGED_IN_A_TRACE)
    if library.eager or not (is_tracing() or library.name == "mlx"):  # only its arrays can tell
        return held
    kept = tuple(map(library.after_the_trace, held))
    if any(each is None for each in kept):
        raise RuntimeError(_CHANGED_IN_A_TRACE)
    return kept


def goes_into_graph(batch: object) -> bool:
    """Whether `torch.compile` is tracing, and the batch is of a type that has no labels."""
    if not is_dynamo_compiling():
        return False
    from ..._compilers import dynamo

    return isinstance(batch, dynamo.DATA_TYPES)


def refuse_proxy(batch: object) -> None:
    if is_proxy(batch):
        raise RuntimeError(
            "`torch.fx` can't trace a summary, whose shapes it does not know. In a module, use "
            "`fractile.nn.Observer`, which is the identity in a traced program."
        )
