"""The private names of PyTorch that are needed before it may be imported."""

import sys
from types import SimpleNamespace

IMPORTED = SimpleNamespace()  # has `torch` once `has_dynamo` is true; quicker than an `import`


def has_dynamo() -> bool:
    """Whether the program has imported the tracer behind `torch.compile`."""
    if "torch._dynamo" not in sys.modules:
        return False
    IMPORTED.torch = sys.modules["torch"]
    return True


# As `torch.compiler.assume_constant_result` marks it. Without the mark, the tracer copies all of
# `sys.modules`, which is slow, and fails if a module is imported meanwhile.
vars(has_dynamo)["_dynamo_marked_constant"] = True
