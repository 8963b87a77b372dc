"""Processes first compare their calls, so that a fault on one never leaves the others waiting."""

import contextlib
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from ...._libraries.collective import Collective
from ...._libraries.numpy import HOST

Statement: TypeAlias = dict[
    str, str
]  # what a process says of its call, by the name that errors show
_ERRORS = (TypeError, ValueError, Exception)
_HEADER = 8  # integers, whatever the call


class Statements(NamedTuple):
    """Of each process, in order."""

    terms: list[Statement]
    numbers: list[list[int]]


def exchange(collective: Collective, terms: Statement, numbers: Sequence[int] = ()) -> Statements:
    """One collective if all processes give the same `terms`, and two if not."""
    faults, statements = _exchange(collective, 0, terms, numbers)
    for rank, fault in enumerate(faults):
        if fault:
            error = (*_ERRORS[:-1], RuntimeError)[fault - 1]
            raise error(f"Rank {rank} failed: {statements.terms[rank]['error']}")
    return statements


@contextlib.contextmanager
def telling_of_faults(collective: Collective) -> Iterator[None]:
    """For all that comes before an `exchange`. An error in it is raised on the others too."""
    try:
        yield
    except Exception as error:
        if collective.is_one_program:
            raise
        fault = next(number for number, kind in enumerate(_ERRORS, 1) if isinstance(error, kind))
        _exchange(collective, fault, {"error": str(error) or type(error).__name__}, ())
        raise


def require_equal(terms: Mapping[int, Statement], names: Iterable[str]) -> None:
    """Those of these `names`. The `terms` are given by process."""
    (first, ours), *others = terms.items()
    for name in names:
        for rank, theirs in others:
            if ours.get(name) != theirs.get(name):
                raise ValueError(
                    f"The ranks differ in {name}: rank {first} has {ours.get(name)}, but rank "
                    f"{rank} has {theirs.get(name)}. All must agree in that."
                )


def digest(content: bytes) -> int:
    return int.from_bytes(hashlib.sha256(content).digest()[:7])


def _exchange(
    collective: Collective, fault: int, terms: Statement, numbers: Sequence[int]
) -> tuple[list[int], Statements]:
    xp, text = HOST.xp, json.dumps(terms).encode()
    header = xp.array([fault, digest(text), len(text), *numbers, *[0] * _HEADER][:_HEADER], "i8")
    faults, digests, lengths, *columns = collective.stacked(HOST, header).tolist()
    everyone = [terms] * collective.size
    if len(set(digests)) > 1:
        texts = collective.joined(HOST, xp.frombuffer(text, xp.uint8), lengths)
        everyone = [json.loads(each.tobytes()) for each in xp.split(texts, xp.cumsum(lengths)[:-1])]
    return faults, Statements(everyone, [list(each) for each in zip(*columns, strict=True)])
