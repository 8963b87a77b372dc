"""Errors that callers of NumPy and of SciPy catch under different names."""


class ArgumentTypeError(TypeError, ValueError):
    """An argument has a type or dtype that can't be used."""


class AxisError(ValueError, IndexError):
    """An axis does not exist."""
