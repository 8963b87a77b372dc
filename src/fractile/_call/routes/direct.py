"""Fetch, combine and rewrap, each once."""

from ..._core.namespace import Array
from ..check import Call
from ..fetch import NOTHING_READY, LaidOut, run_on_arrays
from ..plan import Plan, Route
from ..rewrap import rewrap


def offer(plan: Plan) -> Route:
    return run_directly


def run_directly(plan: Plan, call: Call, ready: LaidOut = NOTHING_READY) -> Array:
    values, missing = run_on_arrays(plan, call, ready)
    return rewrap(plan, call.data, values, missing)
