"""The private names of PyTorch that are needed before it may be imported."""

import sys


def has_dynamo() -> bool:
    """Whether the program has imported the tracer behind `torch.compile`."""
    return "torch._dynamo" in sys.modules


# As `torch.compiler.assume_constant_result` marks it. Without the mark, the tracer copies all of
# `sys.modules`, which is slow, and fails if a module is imported meanwhile.
vars(has_dynamo)["_dynamo_marked_constant"] = True
