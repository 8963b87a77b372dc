"""What is judged: fractile, or somebody else's function with its own signature."""

import dis
import inspect
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

import fractile

from ._case import Case, Data, data
from ._targets import Target, UnavailableError, import_function


class Invocation(NamedTuple):
    function: Callable[..., object]
    dotted_name: str
    arguments: tuple[Any, ...]
    keywords: dict[str, object]
    quantiles_first: bool = False  # the result's first axis belongs along `axis`


class UnsupportedError(Exception):
    """The function's signature has no way to ask for this."""


class Subject:
    name, version, is_foreign = "fractile", fractile.__version__, False

    def invocation(self, case: Case) -> Invocation:
        name = case.function
        return Invocation(
            getattr(fractile, name), f"fractile.{name}", case.arguments, case.keywords
        )

    def convention(self, case: Case, actual: np.ndarray) -> str | None:
        """The documented reason, if there is one, why the function answers otherwise."""
        return None

    def refuses_with(self, error: Exception) -> bool:
        """Whether the error is a refusal, and not a crash."""
        return _is_of_a_refusing_type(error) and _is_raised_by_fractile(error)

    def require_able(self, target: Target) -> None:
        """If the simplest call is refused or misses a function, every case would fail alike."""
        try:
            fractile.quantile(target.array(data([3, 1, 2], "float32")), 0.25)
        except Exception as error:  # any other one is for the cases to report
            is_missing = isinstance(error, AttributeError) and isinstance(error.obj, ModuleType)
            if is_missing or self.refuses_with(error):
                raise UnavailableError(f"fractile can't run on {target.name}: {error}") from error


class ForeignSubject(Subject):
    """A function with the signature of NumPy's, SciPy's or PyTorch's `quantile`."""

    is_foreign = True

    def __init__(self, function: str | Callable[..., object]) -> None:
        if isinstance(function, str):
            self.name, self._function = function, import_function(function)
        else:
            self.name, self._function = f"{function.__module__}.{function.__name__}", function
        module, _, short_name = self.name.rpartition(".")
        self._library = module.split(".")[0]
        self.version = str(getattr(sys.modules.get(self._library), "__version__", "unknown"))
        self._omitting = getattr(sys.modules.get(module), f"nan{short_name}", None)
        self._parameters = self._read_parameters()

    def _read_parameters(self) -> list[str]:
        if self._library == "torch":  # built-ins have no signature
            return ["input", "q", "dim", "keepdim", "interpolation"]
        parameters = inspect.signature(self._function).parameters.values()
        names = [each.name for each in parameters]
        if any(each.kind is each.VAR_KEYWORD for each in parameters):
            names += ["axis", "method", "keepdims", "weights"]
        return names

    def invocation(self, case: Case) -> Invocation:
        if case.function != "quantile":
            raise UnsupportedError(f"is not {case.function}")
        keywords = {"axis": 0, **case.keywords}
        if not isinstance(case.method, str):
            raise UnsupportedError("takes no plotting positions")
        if "nan_policy" in self._parameters or self._parameters[1:2] == ["p"]:
            if keywords.get("nan_policy") == "propagate":
                del keywords["nan_policy"]
            return Invocation(self._function, self.name, case.arguments, self._renamed(keywords))
        return self._numpy_style(case, keywords)

    def _numpy_style(self, case: Case, keywords: dict[str, object]) -> Invocation:
        x, p = case.arguments
        function, name = self._function, self.name
        policy = keywords.pop("nan_policy", "propagate")
        if policy == "omit" and self._omitting is not None:
            function, name = self._omitting, ".nan".join(name.rsplit(".", 1))
        elif policy != "propagate":
            raise UnsupportedError(f"has no nan_policy={policy!r}")
        ndim = np.ndim(p.values if isinstance(p, Data) else p)
        if ndim > 1:
            raise UnsupportedError("does not broadcast p")
        if isinstance(p, list) and self._library in ("torch", "jax"):  # they take no lists
            p = data(p, "float64" if x.dtype == "float64" else "float32")
        return Invocation(function, name, (x, p), self._renamed(keywords), ndim == 1)

    def _renamed(self, keywords: dict[str, object]) -> dict[str, object]:
        synonyms = {"axis": "dim", "keepdims": "keepdim", "method": "interpolation"}
        renamed = {}
        for key, value in keywords.items():
            known = [name for name in (key, synonyms.get(key)) if name in self._parameters]
            if not known and (key, value) != ("method", "linear"):
                raise UnsupportedError(f"has no `{key}`")
            renamed.update({str(name): value for name in known[:1]})
        return renamed

    def refuses_with(self, error: Exception) -> bool:
        return _is_of_a_refusing_type(error)

    def require_able(self, target: Target) -> None:
        """What another function needs of a library is not known."""

    def convention(self, case: Case, actual: np.ndarray) -> str | None:
        weights = case.keywords.get("weights")
        if self._library == "scipy":
            if case.raises is not None and weights is None and np.isnan(actual).all():
                return "SciPy documents NaN for a p outside [0, 1]"
            if weights is not None and not np.all(
                (weights.values >= 0) & (weights.values % 1 == 0)
            ):
                return "SciPy documents weights as counts only"
        return None


def _is_of_a_refusing_type(error: Exception) -> bool:
    is_usual = isinstance(error, TypeError | ValueError | RuntimeError)
    return is_usual and not isinstance(error, RecursionError)


def _is_raised_by_fractile(error: Exception) -> bool:
    """With a message, by a `raise` of its own: not by an operation or a library that it calls."""
    origin = error.__traceback__
    while origin is not None and origin.tb_next is not None:
        origin = origin.tb_next
    if origin is None or not error.args:
        return False
    package = origin.tb_frame.f_globals.get("__name__", "").partition(".")[0]
    operation = dis.opname[origin.tb_frame.f_code.co_code[origin.tb_lasti]]
    return package == "fractile" and operation == "RAISE_VARARGS"
