"""Putting Python functions in the place of those that CuPy's Cython modules export.

One Cython module finds the C functions of another in its `__pyx_capi__`, once, when it is
imported. Each is a capsule that is named for its signature. A callback of ctypes would swallow
exceptions, so the capsules get compiled functions that forward to Python.
"""

import ctypes
import re
import sys

from tests.cupy_on_cpu.building import host_library

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)


def intercept(mocks):
    """`mocks` has, for each Cython module, Python functions by their names there."""
    if "cupy" in sys.modules:
        raise RuntimeError("CuPy was imported before the emulation started.")
    for module, functions in mocks.items():
        capsules = module.__pyx_capi__
        signatures = {name: _capsule_name(capsules[name]) for name in functions}
        forwarders = [_forwarder(name, each) for name, each in signatures.items()]
        library = ctypes.PyDLL(host_library("\n".join(['#include "forward.hpp"', *forwarders])))
        for name, function in functions.items():
            ctypes.py_object.in_dll(library, f"{name}_in_python").value = function
            forwarder = getattr(library, f"forward_{name}")
            capsules[name] = _new_capsule(forwarder, signatures[name], None)
            setattr(module, name, function)  # for callers in Python


def _forwarder(name, signature):
    """Its source. Cython's own parameters come last, so they can be left out."""
    result, listed = re.fullmatch(r"(.+?)\((.*)\)", ctypes.string_at(signature).decode()).groups()
    types = [each for each in listed.split(", ") if each != "void" and "__pyx_" not in each]
    parameters = ", ".join(f"{each} a{place}" for place, each in enumerate(types))
    arguments = "".join(f", a{place}" for place in range(len(types)))
    return f"""
        PyObject* {name}_in_python;
        extern "C" {result} forward_{name}({parameters}) {{
          return CallPython<{result}>({name}_in_python{arguments});
        }}"""
