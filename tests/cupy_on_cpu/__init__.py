"""The real CuPy wheel on a CPU, as two GPUs without peer access. It needs Linux and g++.

    pytest -p tests.cupy_on_cpu.plugin

That runs the conformance kit, the other tests of the `xp` fixture and the tests in this folder.
Paths and `--backends` narrow it down. It changes CuPy for the whole process, so a plain `pytest`
leaves this folder out.

CuPy's Python, its Cython and the source of its kernels are the real ones. The rest is replaced:

    runtime   CUDA's runtime and driver, as CuPy calls them
    devices   the current device, its memory, and the count of waits and transfers
    streams   the order of work, and the capture of graphs
    kernels   NVRTC, by g++
    grids     the threads of a launch, by fibers
    sorting   Thrust, by NumPy

`interception` puts those in CuPy's way, and `building` compiles the C++ in `native`.
"""
