"""The CUDA kernel without a GPU: ``nox -s cuda``. It needs Linux, g++, CuPy and NVRTC.

    pytest -p tests.cuda.plugin

That changes CuPy and loads a mock of CUDA's driver, so a plain `pytest` leaves this folder out.

    programs    the kernel's own source, compiled by g++, and run in this process
    remote      the same in a process of its own, under a sanitizer
    libcuda     the driver, as the real bindings call it
    torch_on_cpu  CPU tensors that take the ways of CUDA's

CuPy's side is in `tests.cupy_on_cpu`, which also has the runner of grids.
"""
