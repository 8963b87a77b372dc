"""The static types are what a user's checker sees, and the results have them."""

import inspect
import os
import subprocess
import sys
import typing

import jax.numpy as jnp
import numpy as np
import torch
import xarray as xr

from tests.api import user_types


def test_a_checker_agrees(tmp_path):
    command = [sys.executable, "-m", "mypy", "--warn-unused-ignores", f"--cache-dir={os.devnull}"]
    result = subprocess.run(
        [*command, "-c", inspect.getsource(user_types)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout


def test_the_results_agree(monkeypatch):
    def check(value, expected):
        if hasattr(alias := typing.get_origin(expected), "__value__"):  # NumPy 2.5's `NDArray`
            expected = alias.__value__[typing.get_args(expected)]
        if expected is not typing.Any:
            assert isinstance(value, typing.get_origin(expected) or expected)
        if typing.get_origin(expected) is np.ndarray:
            (scalar,) = typing.get_args(typing.get_args(expected)[1])
            assert scalar is typing.Any or issubclass(
                value.dtype.type, typing.get_origin(scalar) or scalar
            )
        checked.append(expected)

    checked, x = [], np.arange(6).reshape(3, 2)
    monkeypatch.setattr(user_types, "assert_type", check)
    user_types.of_numpy(x.astype("f4"), x.astype("i2"), x.astype("M8[D]"))
    user_types.of_others(torch.tensor(x), jnp.asarray(x), xr.DataArray(x))
    assert len(checked) > 20
