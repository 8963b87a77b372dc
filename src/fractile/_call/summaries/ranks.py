"""Joining the summaries of all ranks."""

import json

from ..._core.keys import from_keys, to_keys
from ..._core.namespace import Array, Namespace
from ..._core.summary import pairs
from ..._core.summary.state import Marks, State, empty_state, reduced_marks, widened
from ..._libraries.collective import Collective
from ..._libraries.numpy import HOST
from ..dtypes import HALF_PRECISIONS
from ..ranks.agreement import exchange, require_equal, telling_of_faults
from .places import Place, dtype_of, library_of, place_for
from .settings import Settings
from .update import Arrays

_DTYPE, _CHANNELS = "the summary's dtype", "the shape of the summary's channels"


def merged_across(collective: Collective, settings: Settings, held: Arrays) -> Arrays:
    if collective.is_one_program:
        if not held:
            return ()
        place = place_for(dtype_of(State.of(held)), held[0], collective.rank)
        with place.library.scope():
            state = place.opened(State.of(held))
            return place.closed(_merged(place.ns, collective, state)).arrays
    agreed = _agreed(collective, settings, held)
    return () if agreed is None else agreed[0].closed(_merged(HOST, collective, agreed[1])).arrays


def _agreed(collective: Collective, settings: Settings, held: Arrays) -> tuple[Place, State] | None:
    """This process's state in NumPy. One that has seen no batch takes the form of the others."""
    common = {"the function": "merge"} | {f"`{k}`": repr(v) for k, v in settings._asdict().items()}
    terms = dict(common)
    with telling_of_faults(collective):
        if held:
            library, state = library_of(held[0]), State.of(held)
            place = Place(library, HOST, dtype_of(state))
            state = place.opened(state)
            terms |= {_DTYPE: place.dtype, _CHANNELS: json.dumps(state.channels)}
            terms["device"] = library.device.type if library.name == "torch" else ""
    everyone = dict(enumerate(exchange(collective, terms).terms))
    require_equal({rank: {k: each.get(k, "") for k in common} for rank, each in everyone.items()})
    filled = {rank: each for rank, each in everyone.items() if _DTYPE in each}
    if not filled:
        return None
    require_equal(
        {rank: {k: each[k] for k in (_DTYPE, _CHANNELS)} for rank, each in filled.items()}
    )
    if held:
        return place, state
    model = filled[min(filled)]
    library = library_of(collective.sample(model["device"])) if model["device"] else HOST
    dtype, channels = model[_DTYPE], tuple(json.loads(model[_CHANNELS]))
    working = HOST.dtype_named("float32" if dtype in HALF_PRECISIONS else dtype)
    return Place(library, HOST, dtype), empty_state(HOST, channels, working, settings.bins)


def _merged(ns: Namespace, collective: Collective, state: State) -> State:
    marks = _joined_marks(ns, collective, state.marks)
    counts = widened(ns, state, marks)[0].counts

    def largest() -> Array:
        return collective.sum(ns.xp.max(counts[..., 0], axis=-1, keepdims=True))

    parts = counts[..., 0], counts[..., 1]
    return State(pairs.add_up(ns, collective.sum, parts, collective.size, largest), marks)


def _joined_marks(ns: Namespace, collective: Collective, marks: Marks) -> Marks:
    """In one collective, as integers."""
    xp, keys = ns.xp, [*(to_keys(ns, each) for each in marks[:-1]), marks.spoiled]
    sent = collective.stacked(ns, xp.stack([xp.astype(each[..., 0], ns.index) for each in keys]))
    low, high, lightest, spoiled = (xp.astype(sent[i, ...], k.dtype) for i, k in enumerate(keys))
    joined = Marks(low, high, from_keys(ns, lightest, xp.float32), spoiled)
    return reduced_marks(ns, joined, marks.low.dtype)
