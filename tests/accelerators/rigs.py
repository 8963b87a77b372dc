"""What the device report does differently for each library.

A rig's `CHECKS` name its methods. Each runs a workload in some mode, and gives pairs of
what came out and what should have. If it `has_cuda`, fractile's CUDA kernel can serve it.
"""

import functools

import numpy as np

from tests.accelerators.workloads import Arrays


class Torch:
    name, CHECKS = "torch", ("autograd", "compile", "capture")

    def __init__(self, device, graphs=None):
        """`graphs` has `CUDAGraph` and `graph`, as `torch.cuda` has."""
        import torch

        self.torch, self.device, self.version = torch, device, torch.__version__
        self.graphs = torch.cuda if device == "cuda" else graphs
        self.about = torch.cuda.get_device_name() if device == "cuda" else device
        self.quantile, self.nanquantile = torch.quantile, torch.nanquantile
        self.has_cuda = device == "cuda" and torch.version.hip is None
        self.array = functools.partial(torch.tensor, device=device)

    @classmethod
    def present(cls):
        import torch

        found = [kind for kind in ("cuda", "xpu", "mps") if getattr(torch, kind).is_available()]
        return [cls(kind) for kind in found]

    def put(self, arrays, device=None):
        return Arrays(*(self.torch.tensor(a, device=device or self.device) for a in arrays))

    def read(self, array):
        return array.detach().cpu().numpy()

    def timed(self, call, arrays):
        wait = getattr(self.torch, self.device).synchronize
        return lambda: (call(arrays), wait())

    def autograd(self, call, given, _):
        def gradient(arrays):
            leaves = arrays.x.requires_grad_(), arrays.gaps.requires_grad_()
            found = self.torch.autograd.grad(call(arrays).nansum(), leaves, materialize_grads=True)
            return self.read(sum(found))

        return gradient(self.put(given)), gradient(self.put(given, "cpu"))

    def compile(self, call, given, _):
        self.torch.compiler.reset()
        return self.read(self.torch.compile(call, fullgraph=True)(self.put(given))), call(given)

    def capture(self, call, given, other):
        if self.graphs is None:
            return None
        arrays, graph = self.put(given), self.graphs.CUDAGraph()
        call(arrays)
        with self.graphs.graph(graph):
            result = call(arrays)
        for array, values in zip(arrays, self.put(other), strict=True):
            array.copy_(values)
        graph.replay()
        return self.read(result), call(other)


class Jax:
    name, CHECKS, has_cuda = "jax", ("autograd", "compile"), False

    def __init__(self, device):
        import jax

        self.jax, self.device, self.version = jax, device, jax.__version__
        self.about = jax.devices(device)[0].device_kind
        self.quantile, self.nanquantile = jax.numpy.quantile, jax.numpy.nanquantile

    @classmethod
    def present(cls):
        import jax

        return [cls(kind) for kind in {device.platform for device in jax.devices()} - {"cpu"}]

    def put(self, arrays, device=None):
        return self.jax.device_put(arrays, self.jax.devices(device or self.device)[0])

    read = staticmethod(np.asarray)

    def timed(self, call, arrays):
        compiled = self.jax.jit(call)
        return lambda: compiled(arrays).block_until_ready()

    def autograd(self, call, given, _):
        def gradient(arrays):
            def total(x, gaps):
                return self.jax.numpy.nansum(call(arrays._replace(x=x, gaps=gaps)))

            return self.read(sum(self.jax.jit(self.jax.grad(total, (0, 1)))(*arrays[:2])))

        with self.jax.default_device("cpu"):
            expected = gradient(self.put(given, "cpu"))
        return gradient(self.put(given)), expected

    def compile(self, call, given, _):
        return self.read(self.jax.jit(call)(self.put(given))), call(given)


class CuPy:
    name, CHECKS, device, nanquantile = "cupy", ("capture",), "0", None

    def __init__(self):
        import cupy

        self.cupy, self.version = cupy, cupy.__version__
        self.about = cupy.cuda.runtime.getDeviceProperties(0)["name"].decode()
        self.quantile, self.read, self.array = cupy.quantile, cupy.asnumpy, cupy.asarray
        self.has_cuda = not cupy.cuda.runtime.is_hip

    @classmethod
    def present(cls):
        import cupy

        return [cls()] if cupy.is_available() else []

    def put(self, arrays):
        return Arrays(*map(self.cupy.asarray, arrays))

    def timed(self, call, arrays):
        return lambda: (call(arrays), self.cupy.cuda.Device().synchronize())

    def capture(self, call, given, other):
        cupy, pool = self.cupy, self.cupy.cuda.MemoryPool()  # which nothing else may draw on
        with cupy.cuda.Stream(non_blocking=True) as stream:
            arrays, replacements = self.put(given), self.put(other)
            with cupy.cuda.using_allocator(pool.malloc):
                call(arrays)
                stream.synchronize()
                stream.begin_capture()
                try:
                    result = call(arrays)
                finally:
                    graph = stream.end_capture()
            for array, values in zip(arrays, replacements, strict=True):
                array[...] = values
            graph.launch(stream)
            stream.synchronize()
            return self.read(result), call(other)


def present():
    """A rig for each accelerator of each installed library."""
    found = []
    for rig in (Torch, Jax, CuPy):
        try:
            found += rig.present()
        except ImportError:
            continue
    return found
