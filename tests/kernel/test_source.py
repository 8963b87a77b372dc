"""What MSVC needs of the source. No check runs that compiler."""

import re
from pathlib import Path

KERNEL = Path(__file__).parents[2] / "src/fractile/_select/host/kernel"


def test_no_lambda_can_capture_a_constant():
    """Without /Zc:lambda, MSVC no longer takes a captured one for a constant."""
    sources = [path.read_text() for path in KERNEL.rglob("*.[ch]pp")]
    inner_constants = re.findall(r"(?m)^ +.*\bconstexpr [^(=\n]+ =", "".join(sources))
    assert inner_constants
    assert [line for line in inner_constants if "static" not in line] == []
