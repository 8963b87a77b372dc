"""Every task of the project. `nox -l` lists them."""

import functools
import itertools
import os
import platform
import re
import shutil
import sys
import tempfile
from pathlib import Path

import nox

nox.options.default_venv_backend = "virtualenv"
nox.options.sessions = ["lint", "tests"]
nox.options.error_on_missing_interpreters = True

os.environ.setdefault("PIP_COMPILE", "false")  # most installed modules are never imported

PROJECT = nox.project.load_toml("pyproject.toml")
TORCH, NEWEST_TORCH = "torch==2.13.0", "torch==2.14.1"
ZIG = "ziglang==0.17.*"  # Clang, with the headers of macOS and Windows
NVRTC = ["cuda-bindings==13.*", "nvidia-cuda-nvrtc==13.0.*"]  # as in PyTorch's build for CUDA
ROOT = Path(__file__).parent
USUAL_XLA = {"XLA_FLAGS": "--xla_force_host_platform_device_count=4"}  # see tests/xla.py
# The test group asks for a SciPy and a CuPy that need NumPy 2.
TEST_TOOLS = ["pytest", "pytest-xdist", "hypothesis", "mpmath", "scipy", "pandas", "xarray"]
TEST_TOOLS += ["array-api-strict", "marray"]
PEERS = ["scipy>=1.17", "astropy", "xarray", "dask[array]", "pint", "pytz"]
KERNEL = Path("src/fractile/_select/host/kernel")
HANDLERS = sorted(KERNEL.glob("xla*.cpp"))
ALGORITHMS = sorted({*KERNEL.glob("*.cpp")} - {*HANDLERS, KERNEL / "probe.cpp"})
FAILING_COMPILER = ROOT.resolve() / "tests/kernel/failing_compiler.sh"
STRICT = ["-std=c++17", "-pthread", "-Wall", "-Wextra", "-Wpedantic", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-D_GLIBCXX_ASSERTIONS"]
# As in the kernel's CMakeLists.txt.
INSTRUCTION_SETS = {
    "portable": [],
    "avx2": ["-DFRACTILE_AVX2", "-mavx2", "-mbmi2", "-mpopcnt"],
    "neon": ["-DFRACTILE_NEON"],
}
NATIVE = "avx2" if platform.machine() == "x86_64" else "neon"
OTHER_SYSTEMS = {"aarch64-macos": "neon", "x86_64-macos": "avx2", "x86_64-windows": "avx2"}
SLOW_KERNEL = {"SKBUILD_CMAKE_BUILD_TYPE": "Debug"}  # which is quick to build
NO_KERNEL = {"SKBUILD_WHEEL_CMAKE": "false"}  # saves a minute where the kernel adds nothing
QUICK_TESTS = [
    "tests/api/test_conformance.py::test_area",
    "tests/api/test_own_type.py",
    "tests/compat/test_numpy.py",
    *(f"tests/backends/test_dask.py::test_{name}" for name in ("axes", "dtypes_and_patterns")),
    "tests/transformations/test_jax_capture.py",
]
KERNEL_UNDER_JIT = ["tests/transformations/test_jax_kernel.py", "tests/kernel/test_xla_layouts.py"]
KERNEL_UNDER_JIT += ["tests/cuts/test_jax.py", "tests/trees/test_jax.py"]
# Where new releases have changed what we call, or what we compare with.
MORE_FOR_NEW_RELEASES = [
    "tests/api/test_peers.py",
    "tests/containers/test_labels.py",
    "tests/containers/test_times.py::test_any_two_resolutions",
    "tests/accelerators/test_jax.py::test_a_top_k_equals_the_sort_path",
    "tests/backends/test_jax_sharding.py::test_a_sharded_slice_is_counted_in_five_collectives",
    "tests/backends/test_versions.py::test_jax_without_its_private_names",
    "tests/transformations/test_jax.py::test_counting_equals_sorting",
    "tests/transformations/test_jax.py::test_export_for_every_platform",
]


def install(session, *groups, extra=(), env=None):
    session.install("-e", ".", *nox.project.dependency_groups(PROJECT, *groups), *extra, env=env)


def lowest(*extras, required=True):
    project = PROJECT["project"]
    floors = [each for extra in extras for each in project["optional-dependencies"][extra]]
    return [each.replace(">=", "==") for each in floors + project["dependencies"] * required]


def pytest(session, *arguments, **keywords):
    session.run(
        "pytest",
        "-q",
        "-n",
        "auto",
        "--dist",
        "worksteal",
        *arguments,
        *session.posargs,
        **keywords,
    )


@nox.session
def tests(session):
    """Run the tests, and every example in the docs."""
    install(session, "test", extra=[TORCH])
    pytest(session)


@nox.session
def lint(session):
    """Run ruff and clang-format on all code, and strict mypy on the source."""
    install(session, "lint", env=NO_KERNEL)
    sources = [path for folder in ("src", "tests") for path in Path(folder).rglob("*.[ch]*")]
    sources = [path for path in sources if path.suffix in (".cpp", ".hpp", ".h", ".cu", ".cuh")]
    style = f"--style=file:{KERNEL / '.clang-format'}"
    session.run("clang-format", style, "--dry-run", "--Werror", *sources)
    session.run("c++", *STRICT, "-fsyntax-only", *KERNEL.glob("*.cpp"), external=True)
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")


@nox.session(venv_backend="none")
def workflows(session):
    """Check the GitHub workflows with actionlint. If that is missing, micromamba installs it."""
    folder = ROOT / ".nox" / "actionlint"
    if not (program := shutil.which("actionlint") or shutil.which(folder / "bin" / "actionlint")):
        if not shutil.which("micromamba"):
            session.error("first install actionlint, or micromamba")
        session.run("micromamba", "create", "-qy", "-p", folder, "-c", "conda-forge", "actionlint")
        program = folder / "bin" / "actionlint"
    session.run(program)


def check_kernel(session, name, compiler, *flags, emulator=()):
    """Build tests/kernel/check.cpp for an instruction set, with warnings as errors, and run it."""
    sources = [f"-I{KERNEL}", *ALGORITHMS, *HANDLERS, "tests/kernel/check.cpp"]
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, name)
        session.run(compiler, *STRICT, *INSTRUCTION_SETS[name], *flags, *sources, "-o", program)
        session.run(*emulator, program)


@nox.session(venv_backend="none")
@nox.parametrize("name", ["portable", "native"], ids=["portable", "native"])
def kernel(session, name):
    """Check the kernel against a sort, under ASan and UBSan. CXX names the compiler."""
    name = NATIVE if name == "native" else name
    check_kernel(session, name, os.environ.get("CXX", "c++"), "-Og", "-g1", *SANITIZERS)


@nox.session(venv_backend="none")
def neon(session):
    """Check the NEON kernel under an emulator. Needs g++-aarch64-linux-gnu and qemu-user."""
    compiler, emulator = "aarch64-linux-gnu-g++", "qemu-aarch64"
    if not (shutil.which(compiler) and shutil.which(emulator)):
        session.error("first run: sudo apt-get install g++-aarch64-linux-gnu qemu-user")
    check_kernel(session, "neon", compiler, "-O3", "-static", emulator=[emulator])


@nox.session
def cross(session):
    """Compile the kernel with Clang for macOS and Windows, with warnings as errors."""
    session.install(ZIG)
    folder = Path(session.create_tmp()).resolve()
    cache = {f"ZIG_{kind}_CACHE_DIR": str(folder) for kind in ("GLOBAL", "LOCAL")}
    clang = functools.partial(session.run, "python", "-m", "ziglang", "c++", env=cache)
    for target, best in OTHER_SYSTEMS.items():
        flags = [f"--target={target}", *STRICT, "-O0", "-g0", "-fno-sanitize=undefined"]
        flags += ["-c", "-o", folder / "unused.o"]
        for source in (KERNEL / "probe.cpp", *HANDLERS):
            clang(*flags, source)
        for name, source in itertools.product(("portable", best), ALGORITHMS):
            clang(*flags, *INSTRUCTION_SETS[name], source)


@nox.session
def docs(session):
    """Build the manual into docs/_build."""
    install(session, "docs", env=NO_KERNEL)
    session.run(
        "sphinx-build", "-W", "--keep-going", "-q", "-E", "docs", "docs/_build", *session.posargs
    )


@nox.session
def bench(session):
    """Run the benchmark; `-- --help` lists its parts."""
    install(session, "bench", extra=[TORCH])
    session.run("python", "-m", "tests.benchmarks", *session.posargs)


@nox.session
def build(session):
    """Build the sdist and the wheel. Install them, a git URL and a clone in empty environments."""
    session.install("build")
    folder = Path(session.create_tmp()).resolve()
    shutil.rmtree(folder)
    session.run("python", "-m", "build", "--outdir", folder / "dist")
    session.run("python", "tests/kernel/wheels.py", folder / "dist")
    shutil.copytree(folder / "dist", "dist", dirs_exist_ok=True)
    session.run("git", "clone", "-q", ROOT, folder / "clone", external=True)
    quick_start = re.search(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    with session.chdir(folder / "clone"):
        session.run("bash", "-ec", quick_start, external=True, env=SLOW_KERNEL)
        check_config(session, ".venv", "the compiled kernel")
    wheel, sdist = (next(folder.glob(f"dist/*{suffix}")) for suffix in (".whl", ".tar.gz"))
    with session.chdir(folder):
        check_install(session, "wheel", wheel, "the compiled kernel")
        check_install(
            session, "git", f"git+{ROOT.resolve().as_uri()}", "it was not built", **NO_KERNEL
        )
        check_install(session, "sdist", sdist, "it was not built", CXX="no-such-compiler")
        check_install_without(session, sdist, NATIVE, left="portable")
        check_install_without(session, sdist, "portable", left=NATIVE)


def check_install_without(session, source, failing, left):
    """If one instruction set fails to build, the other must be installed and used."""
    compiler = {"CXX": str(FAILING_COMPILER), "FAILING_SET": failing.upper()}
    in_turn = {"CMAKE_BUILD_PARALLEL_LEVEL": "1"}  # so that one build starts after the failure
    name, expected = f"without-{failing}", f"instruction set: {left}"
    check_install(session, name, source, expected, **compiler, **in_turn, **SLOW_KERNEL)
    if any(Path(name).rglob(f"libfractile_{failing}.*")):
        session.error(f"{failing} was meant to fail, but it was built")


def check_install(session, name, source, expected, **environment):
    """`show_config` must print what is `expected`."""
    session.run("python", "-m", "venv", name)
    python = functools.partial(session.run, Path(name, "bin", "python").absolute(), external=True)
    python("-m", "pip", "install", "-q", source, env=environment)
    if name == "wheel":  # the others have the same code
        python("-m", "fractile.testing", "numpy", silent=True)
    check_config(session, name, expected)


def check_config(session, folder, expected):
    python, code = (
        Path(folder, "bin", "python").absolute(),
        "import fractile; fractile.show_config()",
    )
    config = session.run(python, "-c", code, silent=True, external=True)
    if expected not in config:
        session.error(f"expected {expected!r} in:\n{config}")


@nox.session
def peers(session):
    """Run the tests of NumPy, SciPy, astropy and xarray with our functions in place of theirs."""
    session.install("-e", ".", *PEERS, "pytest", "hypothesis", env=NO_KERNEL)
    session.run("python", "tests/peers/run.py", *session.posargs)


@nox.session(venv_backend="none")
def gpu(session):
    """Check and time each GPU library in the current environment; fail if there is none."""
    shared_memory = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}  # or JAX leaves the others little
    session.run("python", "-m", "tests.accelerators.report", env=shared_memory)


@nox.session
def cupy(session):
    """Run the kit and the backend tests on the real CuPy, with two emulated GPUs. Needs Linux."""
    install(session, "test", extra=[TORCH], env=SLOW_KERNEL)
    pytest(session, "-p", "tests.cupy_on_cpu.plugin")


@nox.session
def cuda(session):
    """Compile the CUDA kernel for every GPU, and check it on the CPU. Needs Linux."""
    install(session, "test", extra=[TORCH, *NVRTC], env=SLOW_KERNEL)
    pytest(session, "-p", "tests.cuda.plugin")


@nox.session
def dpnp(session):
    """Run the tests on dpnp's CPU device, a real SYCL runtime."""
    install(session, "test", extra=[TORCH, "dpnp", "intel-cmplr-lib-rt", "intel-opencl-rt"])
    runtime = {"OCL_ICD_FILENAMES": str(Path(session.bin).parent / "lib" / "libintelocl.so")}
    pytest(session, "--backends", "dpnp", "-m", "xp", env=runtime)


def newer_python():
    """The newest JAX needs Python 3.12. nox sees only those of pyenv's that are selected."""
    if sys.version_info >= (3, 12):
        return None
    versions = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"), "versions")
    releases = (re.fullmatch(r"3\.(\d+)\.\d+", folder.name) for folder in versions.glob("*"))
    minor, name = max(((int(each[1]), each[0]) for each in releases if each), default=(0, ""))
    return str(versions / name / "bin" / "python") if minor >= 12 else ">=3.12"


@nox.session(python=newer_python())
def ceilings(session):
    """Run the kit and some quick tests on the newest NumPy, JAX, SciPy, pandas, xarray and Dask."""
    libraries = ["numpy", "astropy", "polars", "pyarrow", *TEST_TOOLS]
    session.install("--upgrade", "-e", ".[jax,dask]", *libraries, env=SLOW_KERNEL)
    session.run("python", "-c", "import fractile; fractile.show_config()")
    chosen = [*QUICK_TESTS, *KERNEL_UNDER_JIT, *MORE_FOR_NEW_RELEASES]
    session.run("pytest", "-q", "--backends", "numpy,jax", *chosen, *session.posargs)


@nox.session(python=newer_python())
def newest(session):
    """Run the tests on the newest NumPy, JAX and SciPy, which need Python 3.12, and torch 2.14."""
    install(session, "test", extra=["--upgrade", NEWEST_TORCH])
    pytest(session, env=USUAL_XLA)


@nox.session
def floors(session):
    """Run the kit and some quick tests on the oldest libraries, and scan CuPy's names."""
    session.install("-e", ".", *lowest("jax", "dask", "mlx"), *TEST_TOOLS, env=SLOW_KERNEL)
    run = functools.partial(session.run, "pytest", "-q", "--backends", "numpy,jax,mlx")
    run(*QUICK_TESTS, env={"FRACTILE_KERNEL": "none"})
    run(*KERNEL_UNDER_JIT)
    session.install(*lowest("cupy-cuda13x", required=False))  # which brings NumPy 2
    session.run("pytest", "-q", "--backends", "numpy", "tests/backends/test_cupy.py")


@nox.session
def oldest(session):
    """Run the tests on the lowest versions that pyproject.toml allows."""
    session.install("-e", ".", *lowest("jax", "dask", "mlx", "torch"), *TEST_TOOLS)
    session.install("distributed", "onnx", "onnxruntime", "onnxscript", *lowest("dask"))
    session.install("astropy", "netCDF4", "pint", "polars", "safetensors", "tqdm", *lowest())
    # Later pyarrows fail on NumPy 1.
    session.install("keras", "sparse", "pyarrow<26", *lowest())
    left_out = ["--ignore=tests/test_docs.py", "--ignore=tests/api/test_types.py"]
    pytest(session, *left_out, env=USUAL_XLA)
