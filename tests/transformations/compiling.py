"""What the tests of PyTorch's compilers share."""

import pytest
import torch

# Raised by PyTorch about its own internals.
COMPILER_WARNINGS = [
    pytest.mark.filterwarnings("ignore::DeprecationWarning:torch"),
    pytest.mark.filterwarnings("ignore:.*LeafSpec.*:FutureWarning"),
    pytest.mark.filterwarnings("ignore:`torch.jit.(script|trace).* is deprecated:FutureWarning"),
    pytest.mark.filterwarnings("ignore:Guards may run slower on Python 3.13.0:RuntimeWarning"),
    pytest.mark.filterwarnings("ignore:.*get_attr:UserWarning"),
    pytest.mark.filterwarnings("ignore:Node .* does not reference an nn.Module:UserWarning"),
]


def compiled(function, backend="aot_eager", **options):
    """Afresh, so that no graph of an earlier test is found."""
    torch.compiler.reset()
    return torch.compile(function, backend=backend, **options)
