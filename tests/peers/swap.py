"""A pytest plugin that puts fractile's functions in place of NumPy's and SciPy's."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import fractile
from fractile import mstats
from fractile.compat import numpy as compat

USED, RESULTS = set(), {}


def _watched(function):
    def call(*args, **kwargs):
        USED.add(os.environ.get("PYTEST_CURRENT_TEST", "").rpartition(" (")[0])
        if isinstance(kwargs.get("method"), str):  # SciPy's private name for "lower" is "_lower"
            kwargs["method"] = kwargs["method"].removeprefix("_")
        return function(*args, **kwargs)

    call.__name__, call.__wrapped__ = function.__name__, function
    return call


def _swap(module, name, ours):
    """Keeps what SciPy's test decorators look up about the original."""
    from scipy._lib._array_api import xp_capabilities_table as table

    original, replacement = getattr(module, name), _watched(ours)
    if original in table:
        table[replacement] = table[original]
    setattr(module, name, replacement)


if os.environ["PEER"] in ("numpy", "astropy", "xarray"):
    for name in compat.__all__:
        _swap(np, name, getattr(compat, name))
else:
    for name in ("quantile", "estimated_cdf"):
        if hasattr(scipy.stats, name) and os.environ["PEER"] == "scipy":
            _swap(scipy.stats, name, getattr(fractile, name))
    for module in (scipy.stats.mstats, scipy.stats._mstats_basic, scipy.stats._mstats_extras):
        for name in set(mstats.__all__) & set(vars(module)):
            if os.environ["PEER"] == "mstats":
                _swap(module, name, getattr(mstats, name))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.when == "call" and not report.skipped and item.nodeid in USED:
        name = item.nodeid.rpartition("/")[2]
        RESULTS[name] = None if report.passed else call.excinfo.exconly()[:400]
    return report


def pytest_sessionfinish():
    Path(os.environ["PEER_RESULTS"]).write_text(json.dumps(RESULTS))
