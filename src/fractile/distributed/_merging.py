"""Joining the summaries of all processes."""

import json

from .._call.arguments.dtypes import HALF_PRECISIONS
from .._call.routes.processes.agreement import exchange, require_equal, telling_of_faults
from .._call.routes.processes.labels import as_text, from_text, require_in_order
from .._containers.labels import Labels
from .._containers.matching import channel_labels
from .._core.keys import from_keys, to_keys
from .._core.namespace import Array, Namespace
from .._libraries.collective import Collective
from .._libraries.numpy import HOST
from ..stream._summary.bins import pairs
from ..stream._summary.bins.state import Marks, State, empty_state, reduced_marks, widened
from ..stream._summary.configuration import Setup
from ..stream._summary.places import Place, dtype_of, library_of, place_for
from ..stream._summary.update import Arrays

_DTYPE, _CHANNELS = "the summary's dtype", "the shape of the summary's channels"
_AXIS, _LABELS = "`axis`", "the labels"


def merged_across(
    collective: Collective, setup: Setup, held: Arrays, labels: Labels | None
) -> tuple[Arrays, Labels | None]:
    """The state and the labels, which are the same on every process."""
    if collective.is_one_program:
        if not held:
            return (), labels
        place = place_for(dtype_of(State.of(held)), held[0], collective.rank)
        with place.library.scope():
            state = place.opened(State.of(held))
            return place.closed(_merged(place.ns, collective, state)).arrays, labels
    agreed = _agreed(collective, setup, held, labels)
    if agreed is None:
        return (), labels
    place, state, labels = agreed
    return place.closed(_merged(HOST, collective, state)).arrays, labels


def _agreed(
    collective: Collective, setup: Setup, held: Arrays, labels: Labels | None
) -> tuple[Place, State, Labels | None] | None:
    """This process's state in NumPy. One that has seen no batch takes the form of the others."""
    common = {
        "the function": "merge",
        "`nan_policy`": str(setup.nan_policy),
        "`bins`": str(setup.bins),
    }
    terms = common | {
        _AXIS: json.dumps(setup.axis),
        _LABELS: as_text(labels or ()),
    }
    collective.send_from(held[0] if held else None)
    with telling_of_faults(collective):
        if held:
            library, state = library_of(held[0]), State.of(held)
            place = Place(library, HOST, dtype_of(state))
            state = place.opened(state)
            terms |= {_DTYPE: place.dtype, _CHANNELS: json.dumps(state.channels)}
            terms["device"] = library.device.type if library.name == "torch" else ""
    everyone = dict(enumerate(exchange(collective, terms).terms))
    require_equal(everyone, common)
    filled = {rank: each for rank, each in everyone.items() if _DTYPE in each}
    model = filled[min(filled)] if filled else {_CHANNELS: "null"}
    channels = json.loads(model[_CHANNELS])
    axes = {
        rank: {_AXIS: _from_start(json.loads(each[_AXIS]), channels)}
        for rank, each in everyone.items()
    }
    require_equal(axes, [_AXIS])
    if not filled:
        return None
    require_equal(filled, [_DTYPE, _CHANNELS])
    labels = _shared_labels({rank: each[_LABELS] for rank, each in filled.items()}, labels, setup)
    if held:
        return place, state, labels
    library = library_of(collective.sample(model["device"])) if model["device"] else HOST
    dtype = model[_DTYPE]
    working = HOST.dtype_named("float32" if dtype in HALF_PRECISIONS else dtype)
    state = empty_state(HOST, tuple(channels), working, setup.bins)
    return Place(library, HOST, dtype), state, labels


def _shared_labels(texts: dict[int, str], own: Labels | None, setup: Setup) -> Labels | None:
    """Those of the first process that has any."""
    given = {rank: from_text(text) for rank, text in texts.items()}
    require_in_order(
        {rank: channel_labels(each, setup.axis) for rank, each in given.items()}, "summary"
    )
    first = next(filter(None, given.values()), None)
    return own if own and first == from_text(as_text(own)) else first


def _from_start(axes: list[int] | None, channels: list[int] | None) -> str:
    """The channels tell how many axes a batch has."""
    if axes is None or channels is None:
        return str(axes)
    return str(sorted(axis % (len(axes) + len(channels)) for axis in axes))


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
