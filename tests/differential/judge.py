"""Comparing a path with the sort path, and finding the strategies that no call reached."""

import ast
import contextlib
import sys
import warnings
from pathlib import Path

import numpy as np

import fractile


@contextlib.contextmanager
def without_numpy_warnings():
    """`compat.numpy` repeats NumPy's warning about slices of nothing but NaN."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice", RuntimeWarning)
        yield


def sorted_result(function, *arrays):
    with fractile.options(accelerate=False), without_numpy_warnings():
        return function(*arrays)


def assert_equal(found, expected, draw, exact=None):
    """In shape, dtype, mask and value."""
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype), draw
    assert np.array_equal(np.ma.getmaskarray(found), np.ma.getmaskarray(expected)), draw
    found, expected = (np.ma.filled(array, 0) for array in (found, expected))
    if draw.is_exact if exact is None else exact:
        np.testing.assert_array_equal(found, expected, repr(draw))
    elif found.dtype.kind != "f":  # a bound near a half may be rounded either way
        gaps = np.maximum(found, expected) - np.minimum(found, expected)
        assert (gaps <= 1 + np.abs(expected.astype(float)) * 1e-15).all(), draw
    else:
        eps = max(float(np.finfo(found.dtype).eps), 2.0**-52)
        sizes = np.abs(draw.x[np.isfinite(draw.x)].astype(float))
        floor = 0 if draw.function == "estimated_cdf" or not sizes.size else np.quantile(sizes, 0.9)
        # Weights that differ by a rounding move a rank by that share of the whole length.
        rtol = 4 * eps + 2.0**-52 * draw.x.shape[-1] * 8
        np.testing.assert_allclose(found, expected, rtol, rtol * floor, err_msg=repr(draw))


class Reach:
    """Records which lines of some modules run, in this thread."""

    def __init__(self, *modules):
        self.lines = {module.__file__: set() for module in modules}

    def __enter__(self):
        self.before = sys.gettrace()
        sys.settrace(self._on_call)
        return self

    def __exit__(self, *_):
        sys.settrace(self.before)

    def _on_call(self, frame, *_):
        return self._on_line if frame.f_code.co_filename in self.lines else None

    def _on_line(self, frame, *_):
        self.lines[frame.f_code.co_filename].add(frame.f_lineno)
        return self._on_line

    def missed(self):
        """Statements in functions that never ran, other than docstrings and errors."""
        found = set()
        for name, seen in self.lines.items():
            path = Path(name)
            for function in ast.walk(ast.parse(path.read_text())):
                if isinstance(function, ast.FunctionDef):
                    found |= {
                        f"{path.name}: {ast.unparse(node).splitlines()[0]}"
                        for node in ast.walk(function)
                        if _is_work(node)
                        and seen.isdisjoint(range(node.lineno, node.end_lineno + 1))
                    }
        return sorted(found)


def _is_work(node):
    if isinstance(node, ast.FunctionDef):
        return any(map(_is_work, node.body))
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return isinstance(node, ast.stmt) and not isinstance(node, ast.Raise) and not is_docstring
