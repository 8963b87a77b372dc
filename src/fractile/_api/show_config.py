"""`fractile.show_config`."""

import sys

from .._libraries.versions import FLOORS
from .._select.cuda import switch
from .._select.host.kernel.loading import choice
from .._select.host.threads import most_threads
from .._select.settings import SETTINGS


def show_config() -> None:
    """Print how fractile works on this machine. Put this into a report of a bug or of slowness.

    ``path`` tells what fetches the order statistics of data in main memory: the compiled
    kernel, or NumPy together with the reason. ``under jax.jit`` tells the same of programs
    that JAX compiles for a CPU. If JAX has been imported, it is started to see whether it accepts
    the kernel. ``GPU kernel`` tells whether the CUDA kernel is on, and how its checks on each
    device have gone so far. ``threads`` is the most that a call uses; for tensors,
    ``torch.get_num_threads()`` may lower it. All follow `options`. No array library is imported
    to find its version.

    Examples
    --------
    >>> import fractile
    >>> with fractile.options(threads=2):
    ...     fractile.show_config()  # doctest: +ELLIPSIS
    fractile: ...
    path: ...
    under jax.jit: ...
    instruction set: ...
    GPU kernel: ...
    threads: 2
    python: 3...
    numpy: ...
    """
    import platform

    kernel, why_none = choice()
    path = "the compiled kernel" if kernel else f"NumPy, without the kernel: {why_none}"
    if not SETTINGS.get().accelerate:
        kernel, path = None, "a full sort, since `accelerate` is off"
    lines = {
        "fractile": sys.modules["fractile"].__version__,
        "path": path,
        "under jax.jit": _under_jit(kernel is not None),
        "instruction set": kernel.instruction_set if kernel else "none",
        "GPU kernel": _gpu_kernel(),
        "threads": most_threads(None),
        "python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
    }
    for library in (*FLOORS, "array_api_compat"):
        lines[library] = _version(library)
    print("\n".join(f"{name}: {value}" for name, value in lines.items()))


def _under_jit(has_kernel: bool) -> str:
    if not has_kernel:
        return "XLA's operations, since the kernel is not in use"
    if "jax" not in sys.modules:
        return "not known until JAX is imported"
    try:
        from .._select.xla.handlers import why_not_called
    except (AttributeError, ImportError) as error:  # as with a release that is too old
        return f"not known: {error}"
    return f"XLA's operations, since {why}" if (why := why_not_called()) else "the compiled kernel"


def _gpu_kernel() -> str:
    from .._select.cuda import trust

    if not switch.is_on():
        return f"off; `options(gpu_kernel=True)` or {switch.VARIABLE}=1 turns it on"
    if not SETTINGS.get().accelerate:
        return "off, since `accelerate` is off"
    checks = {device: f"passed for {', '.join(names)}" for device, names in trust.trusted.items()}
    checks |= {device: f"failed {why}" for device, why in trust.failures.items()}
    told = [f"on {device.name} its check {outcome}" for device, outcome in checks.items()]
    return "; ".join(["on", *(told or ["it is checked when it is first used"])])


def _version(module: str) -> str:
    from importlib import metadata

    if version := getattr(sys.modules.get(module), "__version__", None):
        return str(version)
    prefixes = ("cupy_cuda", "cupy_rocm") if module == "cupy" else ()  # it is named for its runtime
    for each in metadata.distributions():
        name = (each.name or "").replace("-", "_")
        if name == module or name.startswith(prefixes):
            return each.version
    return "not installed"
