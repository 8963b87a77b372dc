import jax.numpy as jnp
import numpy as np
import pytest
import torch

import fractile
from fractile import estimated_cdf, mquantiles, quantile, trim_mean, winsorize

X, ROWS = [1.0, 2.0, 3.0], np.ones((2, 5))

MISTAKES = [
    (lambda: quantile(X, 50), ValueError, r"`p`.*50.*divide by 100"),
    (lambda: quantile(X, [0.5, -0.1]), ValueError, r"`p`.*-0.1"),
    (lambda: quantile(X, np.nan), ValueError, r"`p`.*nan"),
    (lambda: quantile(X, True), TypeError, r"`p` has dtype bool"),
    (lambda: quantile(X, None), TypeError, r"`p` is None"),
    (lambda: quantile(X, np.ma.masked_all(1)), ValueError, r"`p` has masked"),
    (
        lambda: quantile(X, 0.5, method="harrell_davis"),
        ValueError,
        r"mean 'harrell-davis'.*'hazen'",
    ),
    (lambda: quantile(X, 0.5, method=7), ValueError, r"mean 'linear'"),
    (lambda: quantile(X, 0.5, method=(0.5, 2)), ValueError, r"lie in \[0, 1\]"),
    (lambda: quantile(X, 0.5, nan_policy="skip"), ValueError, r"`nan_policy` is 'skip'.*'omit'"),
    (lambda: quantile(X, 0.5, weight_kind="survey"), ValueError, r"`weight_kind`.*'relative'"),
    (lambda: quantile(X, 0.5, dim=0), TypeError, r"`dim`.*`axis`"),
    (lambda: quantile(X, q=0.5), TypeError, r"`q`.*`p`"),
    (lambda: quantile(X, 0.5, interpolation="lower"), TypeError, r"`interpolation`.*`method`"),
    (lambda: quantile(X, 0.5, 0), TypeError, r"positional.*`axis=`"),
    (lambda: quantile(X, 0.5, axis=1), ValueError, r"`axis` 1 is out of range.*\(3,\)"),
    (lambda: quantile(X, 0.5, axis=0.0), TypeError, r"`axis` is 0.0"),
    (lambda: quantile(ROWS, 0.5, axis=(1, -1)), ValueError, r"repeats an axis"),
    (lambda: quantile(ROWS, [[0.5]], axis=(0, 1)), ValueError, r"scalar or 1-D"),
    (lambda: quantile(ROWS, [0.1, 0.2]), ValueError, r"\(2,\).*\(2, 5\).*every p for every slice"),
    (lambda: quantile(X, [0.1, 0.2], keepdims=False), ValueError, r"`keepdims` is False"),
    (lambda: quantile(X, 0.5, keepdims="yes"), ValueError, r"`keepdims` is 'yes'"),
    (lambda: quantile(X, 0.5, weights=[1, 2]), ValueError, r"`weights` of shape \(2,\).*\(3,\)"),
    (lambda: quantile(X, 0.5, weights=[1, np.inf, 1]), ValueError, r"`weights`.*inf"),
    (lambda: quantile([[1, 2], [3]], 0.5), ValueError, r"`x` is ragged.*Pad"),
    (lambda: quantile(iter(X), 0.5), TypeError, r"list_iterator.*pass an array or a list"),
    (lambda: quantile([1j], 0.5), TypeError, r"`x` has dtype complex128"),
    (lambda: quantile([True], 0.5), TypeError, r"`x` has dtype bool"),
    (lambda: quantile(["a"], 0.5), TypeError, r"`x` has dtype <U1"),
    (lambda: quantile([None, "a"], 0.5), TypeError, r"`x` holds str objects"),
    (lambda: quantile(torch.ones(2), jnp.ones(1)), TypeError, r"`p` is a jax array.*torch"),
    (lambda: quantile(X, torch.ones(1)), TypeError, r"`p` is a torch array.*numpy"),
    (lambda: quantile([np.nan], 0.5, nan_policy="raise"), ValueError, r"`x` contains NaN.*omit"),
    (lambda: mquantiles(X, np.nan), ValueError, r"`prob`.*nan"),
    (lambda: mquantiles(X, limit=3), ValueError, r"`limit` is 3.*pair"),
    (lambda: mquantiles(X, alphap=np.nan), ValueError, r"`alphap` is nan"),
    (lambda: winsorize(X, 5), ValueError, r"`limits`.*divide by 100"),
    (lambda: winsorize(X, (0.1, 0.2, 0.3)), ValueError, r"`limits`.*pair"),
    (lambda: trim_mean(X, (0.6, 0.5)), ValueError, r"add up to at most 1"),
    (lambda: trim_mean(X, -0.1), ValueError, r"`limits`.*-0.1"),
    (lambda: estimated_cdf(X, 1, method="lower"), ValueError, r"no inverse.*'linear'"),
    (lambda: fractile.options(threads=0).__enter__(), ValueError, r"`threads` is 0"),
    (lambda: fractile.options(accelerate="no").__enter__(), ValueError, r"`accelerate` is 'no'"),
    (lambda: fractile.options(gpu_kernel="on").__enter__(), ValueError, r"`gpu_kernel` is 'on'"),
]


@pytest.mark.parametrize(("call", "error", "message"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_each_mistake_leads_to_its_fix(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_bad_arrays_raise_or_give_nan(xp):
    x = xp(X)
    for keywords in ({"p": xp([0.5, 2])}, {"p": 0.5, "weights": xp([1, -1, 1])}):
        if xp.target.reads_values():
            with pytest.raises(ValueError, match="must"):
                quantile(x, **keywords)
        else:
            assert np.isnan(xp.read(quantile(x, **keywords))).sum() == 1


def test_raise_reads_any_device_and_ignores_weightless_nans(xp):
    x = xp([1, np.nan, 3])
    with pytest.raises(ValueError, match="contains NaN"):
        quantile(x, 0.5, nan_policy="raise")
    assert xp.read(quantile(x, 0.5, nan_policy="raise", weights=xp([1, 0, 1]))) == 2


def test_normalised_weights_warn_at_the_callers_line(xp):
    with pytest.warns(UserWarning, match='weight_kind="relative"') as caught:
        quantile(xp(X), 0.5, weights=[0.2, 0.3, 0.5])
    assert [warning.filename for warning in caught] == [__file__]
    quantile(xp(X), 0.5, weights=[0.2, 0.3, 0.5], method="inverted_cdf")
    quantile(xp(X), 0.5, weights=[0.0, 1.0, 0.0])
