"""Every public function that gives arrays, as a call on a matrix whose slices are its columns."""

import copy

import numpy as np

from fractile import stream
from tests.containers.functions import EVERY_CALL, VALUES, WITH_NANS, P


def _on_columns(call):
    return lambda x: call.run(x, 0, float)


def _summary(x):
    return stream.Summary(nan_policy="omit", bins=64).update(x)


def _arrays_of(summary):
    state = [each for each in summary.state_dict().values() if not isinstance(each, int)]
    return summary.quantile(P), *summary.bounds(P), summary.count, summary.min, summary.max, *state


_SUMMARIES = {
    "updated": _summary,
    "updated twice": lambda x: _summary(x).update(x),
    "merged": lambda x: _summary(x).merge(_summary(x)),
    "merged into a new one": lambda x: stream.Summary(0, "omit", bins=64).merge(_summary(x)),
    "loaded": lambda x: stream.Summary.from_state_dict(_summary(x).state_dict()),
    "copied": lambda x: copy.deepcopy(_summary(x)),
    "begun in NumPy": lambda x: _summary(np.zeros((1, 3), _dtype_name(x))).update(x),
    "merged with NumPy's": lambda x: _summary(x).merge(_summary(np.zeros((1, 3), _dtype_name(x)))),
}
CALLS = {name: _on_columns(call) for name, call in EVERY_CALL.items()}
CALLS["stream.quantile"] = lambda x: stream.quantile([x, x], P, nan_policy="omit")
CALLS["stream.quantile of one p"] = lambda x: stream.quantile([x], 0.5, axis=None)
CALLS |= {
    f"Summary, {k}": lambda x, make=make: _arrays_of(make(x)) for k, make in _SUMMARIES.items()
}

MATRICES = {
    "floats": WITH_NANS.astype(np.float32),
    "integers": VALUES.astype(np.int32),
    "one row": VALUES[:1].astype(np.float32),
    "no rows": VALUES[:0].astype(np.float32),
}


def _dtype_name(x):
    return str(x[0].dtype if isinstance(x, list) else x.dtype).removeprefix("torch.")


def results(call, x):
    """As a tuple, also if there is only one."""
    found = call(x)
    return found if isinstance(found, tuple) else (found,)
