"""XLA's settings. Compiling is most of the suite's time, so by default it optimises little.

`nox -s newest` and `oldest` set XLA_FLAGS themselves, and so compile as users do.
"""

import re
from importlib import metadata

_LEVEL, _EMITTERS = "xla_backend_optimization_level", "xla_cpu_use_fusion_emitters"

QUICK_FLAGS = f"--xla_force_host_platform_device_count=4 --{_LEVEL}=0"
USUAL_OPTIONS = {_LEVEL: 3}  # for the tests of what an optimiser might break
# Later versions refuse the flag. A wheel's tests run without JAX.
if any(each.version.startswith("0.10.") for each in metadata.distributions(name="jaxlib")):
    QUICK_FLAGS += f" --{_EMITTERS}=false"
    USUAL_OPTIONS[_EMITTERS] = True


def enable_x64(enabled=True):
    import jax.experimental  # only now, since JAX reads its flags when it starts

    return (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(enabled)


def use_mesh(mesh):
    import jax

    return (getattr(jax, "set_mesh", None) or jax.sharding.use_mesh)(mesh)


def collectives_in(program):
    """The name of each collective operation of a compiled program."""
    names = "all-gather|all-reduce|all-to-all|collective-permute|reduce-scatter"
    found = re.findall(rf" ({names})(?:-start)?\((.*)", program.as_text())
    return [name + " in a loop" * ("while/body" in details) for name, details in found]
