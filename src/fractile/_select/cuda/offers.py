"""Which calls the kernel takes."""

import functools

from ..._core.namespace import Array, surely
from ..._core.ranks.methods import HarrellDavis, Inverse, Method, Step
from ..cuts.axes import Axes
from ..cuts.cut import Cut, Uncut
from ..cuts.slices import AxesSlices, Fetcher
from ..cuts.windows import Windows
from ..needs import Needs, Select, Selected
from ..selectors import choose_selector
from .arguments import MOST_AXES
from .fetcher import ByCuda
from .launches import LONGEST_SHORT, MOST_RANKS
from .trust import trusted_kernel

# As others have measured for radix selection. `nox -s gpu` tells what suits a device.
SHORTEST_LONG = 8192


def offer(needs: Needs) -> Select | None:
    problem, length = needs.problem, needs.problem.shape[-1]
    if needs.weighted or not needs.only_neighbours or isinstance(problem.method, HarrellDavis):
        return None
    is_few = surely(problem.layout.p.after[-1] * _ranks_for_a_p(problem.method) <= MOST_RANKS)
    suits = surely(length <= LONGEST_SHORT) or surely(length >= SHORTEST_LONG)
    if not (is_few and suits and len(problem.layout.shape) <= MOST_AXES):
        return None
    return functools.partial(_slices, needs)


def offer_for_cut(needs: Needs, cut: Cut) -> Fetcher | None:
    suits = isinstance(cut, Windows) and len(cut.slidings) <= MOST_AXES
    return _fetcher(needs) if suits and needs.problem.shape[-1] <= LONGEST_SHORT else None


def _ranks_for_a_p(method: Method) -> int:
    if isinstance(method, Step):
        return len(method.ranks)
    return 1 if isinstance(method, Inverse) and not method.averaged else 2


def _slices(needs: Needs, array: Array, present: Array | None) -> Selected:
    """Whether the kernel may be used is not known to a plan, so each call asks."""
    if (fetcher := _fetcher(needs)) is None:
        return choose_selector(needs._replace(gpu_kernel=False))(array, present)
    xp, layout = needs.library.xp, needs.problem.layout
    arrays = (each if each is None else layout.unmerged(xp, each) for each in (array, present))
    return AxesSlices(
        needs.problem, fetcher, Axes(len(layout.shape) - len(layout.kept)), Uncut(*arrays)
    )


def _fetcher(needs: Needs) -> Fetcher | None:
    library = needs.library
    if library.is_intercepted:
        from .torch_operator import ByOperators

        return ByOperators(library, needs.dtype)
    return ByCuda(library, needs.dtype) if trusted_kernel(library, needs.dtype) else None
