"""Which test answers for which lines, and the check that it reaches them.

An entry is a module of `fractile`, or after a colon a part of one: `def` and a function's name, or
the exact first line of a statement, with all that lies within it. The test that has a whole module
answers for all of it but the parts that are named elsewhere.
"""

import ast
import functools
import importlib
import sys
from pathlib import Path
from typing import NamedTuple

import fractile
from fractile._call.plan import _cached_plan
from fractile._call.routes import one_slice

SOURCE = Path(fractile.__file__).parent

ANSWERS_FOR = {
    "test_accelerator.py::test_every_selector": [
        "_call/routes/device_blocks.py",
        "_call/routes/direct.py",
        '_call/routes/programs.py: if needs.library.compiler != "xla":',
        "_core/estimators/beta_table.py",
        "_core/estimators/gap_sums.py",
        "_core/ranks/fixed_point.py",
        "_select/counts/counters.py: if not limbs and present is None:",
        "_select/counts/narrowing.py: if sums is None:",
        "_select/counts/parts.py",
        "_select/needs.py",
        "_select/sort.py",
        "_select/tails.py",
    ],
    "test_batches.py::test_every_way_to_tally": [
        "_select/counts/batches.py",
        "_select/counts/census.py",
        "_select/counts/tallies.py: def as_matrix",
        "_select/counts/tallies.py: def histogram_of",
        "_select/counts/tallies.py: def ranges_of",
    ],
    "test_compiled.py::test_every_line_of_the_operator": [
        "_select/host/torch_operator.py",
    ],
    "test_compiled.py::test_slices_that_are_or_may_be_empty": ["_call/routes/padded.py"],
    "test_differential.py::test_every_line_of_the_launches": [
        "_select/cuda/arguments.py",
        "_select/cuda/cupy_device.py",
        "_select/cuda/device.py",
        "_select/cuda/driver.py",
        "_select/cuda/fetcher.py",
        "_select/cuda/launches.py",
        "_select/cuda/offers.py",
        "_select/cuda/programs.py",
        "_select/cuda/torch_device.py",
        "_select/cuda/torch_operator.py",
        "_select/cuda/trust.py",
        "_select/cuts/axes.py",
        "_select/cuts/numbers.py: return [cut.number]",
        "_select/cuts/numbers.py: return Axes(*numbers)",
        "_select/cuts/slices.py: class AxesSlices",
    ],
    "test_cuts.py::test_every_fetcher_on_the_host": [
        "_call/cuts/blocks.py",
        "_call/cuts/in_order.py",
        "_core/estimators/tiles.py",
        "_core/ranks/ragged.py",
        "_select/cuts/binding.py",
        "_select/cuts/by_kernel.py",
        "_select/cuts/cut.py",
        "_select/cuts/groups.py",
        "_select/cuts/ranges.py",
        "_select/cuts/slices.py",
        "_select/cuts/windows.py",
    ],
    "test_cuts.py::test_the_operators": [
        "_select/cuts/numbers.py",
        "_select/cuts/torch_operator.py",
    ],
    "test_cuts.py::test_the_primitives": [
        "_select/cuts/xla.py",
        "_select/cuts/binding.py: numbers += [1, 0, 1, length, 0]",
    ],
    "test_cuts.py::test_every_way_through_chunks": [
        "_select/cuts/chunks/overlap.py",
        "_select/cuts/chunks/shuffle.py",
    ],
    "test_dask.py::test_every_way_through_chunks": [
        "_call/routes/task_graph.py",
        "_select/counts/chunks/condensing.py",
        "_select/counts/chunks/graph.py",
        "_select/counts/chunks/middle.py",
        "_select/counts/chunks/reblock.py",
        "_select/counts/chunks/reloading.py",
        "_select/counts/chunks/tasks.py",
        "_select/counts/tallies.py",
        "_select/host/kernel/binding.py: def sift",
        "_select/host/kernel/binding.py: def tally",
        "_select/host/passes.py",
    ],
    "test_host.py::test_every_selector_with_and_without_the_kernel": [
        "_call/routes/host_blocks.py",
        "_core/stored.py",
        "_select/host/costs.py",
        "_select/host/kernel/binding.py",
        "_select/host/stable_sort.py",
        "_select/host/partition.py",
        "_select/host/rows.py",
        "_select/host/slices.py",
        "_select/host/weighted.py",
    ],
    "test_host.py::test_few_values": [
        "_call/routes/one_slice.py",
        "_core/ranks/plain_sums.py",
        "_select/host/tiny.py",
    ],
    "test_points.py::test_in_main_memory": [
        "_call/routes/many_results.py",
        "_select/host/kernel/binding.py: def search",
        "_select/host/search.py",
    ],
    "test_points.py::test_in_chunks": [
        "_call/routes/task_graph.py: if p.host is None:",
        "_select/counts/chunks/pointwise.py",
    ],
    "test_ranks.py::test_every_way_across_processes": [
        "_call/routes/processes/counting.py",
        "_select/counts/counters.py",
        "_select/counts/narrowing.py",
        "_select/counts/pieces.py",
        "_select/counts/tables.py",
        "_select/counts/weighted.py",
        "_select/host/kernel/binding.py: def weigh_table",
    ],
    "test_ranks.py::test_every_way_on_a_mesh": ["_call/routes/mesh.py"],
    "test_reaching.py::test_every_line": [
        "_call/routes/programs.py: def _both_ways",
        "_call/routes/programs.py: def _with_both_ways",
        "_call/routes/programs.py: def offer_both_ways",
        "_core/estimators/reached.py",
        "_select/host/kernel/binding.py: def reach",
        "_select/host/torch_operator.py: def _reach_on_host",
        "_select/host/torch_operator.py: if can_reach(needs):",
        "_select/reaching.py",
        "_select/xla/reaching.py",
    ],
    "test_summary.py::test_on_the_host": [
        "_select/host/kernel/binding.py: def bin",
        "_select/host/kernel/binding.py: def address",
        "_select/host/kernel/binding.py: def call",
        "_select/host/kernel/summary_binding.py",
        "stream/_summary/bins/bounds.py",
        "stream/_summary/bins/entries.py",
        "stream/_summary/bins/grid.py",
        "stream/_summary/bins/shares.py",
        "stream/_summary/bins/state.py",
        "stream/_summary/by_kernel.py",
    ],
    "test_summary.py::test_without_float64_or_a_view_of_the_bits": [
        "stream/_summary/bins/entries.py: return outermost_integers(ns, keys, side)",
        "stream/_summary/bins/grid.py: normalised = float64_keys(ns, scaled)",
        "stream/_summary/bins/state.py: def largest",
        "stream/_summary/bins/state.py: return float64_keys(ns, values)",
    ],
    "test_trees.py::test_on_the_host": [
        "_select/trees/by_kernel.py",
        "_select/trees/leaves.py",
        "_select/trees/slices.py",
    ],
    "test_trees.py::test_on_an_accelerator": [
        "_select/trees/fetchers.py",
        "_select/trees/leaves.py: def _at_unknown",
        "_select/trees/leaves.py: def parts",
        "_select/trees/leaves.py: def _flat",
        "_select/trees/leaves.py: def has_gradient",
        "_select/trees/leaves.py: def joined",
        "_select/trees/leaves.py: return self._at_unknown(ns, places)",
    ],
    "test_trees.py::test_the_operators": [
        "_select/trees/torch_operator.py",
        "_select/trees/slices.py: def _count_unmasked",
        "_select/trees/slices.py: def ordered",
    ],
    "test_trees.py::test_in_xla": ["_select/trees/xla.py"],
    "test_trees.py::test_on_a_mesh": ["_call/trees/mesh.py", "_select/trees/spread.py"],
    "test_xla.py::test_every_line": [
        "_call/routes/programs.py",
        '_select/counts/counters.py: if ns.compiler == "xla":',
        "_select/counts/pieces.py: def searches_shards",
        "_select/counts/pieces.py: return False",
        "_select/counts/tables.py: if ns.sharded:",
        "_select/counts/weighted.py: return of_some(*ends)",
        "_select/xla/bisection.py",
        "_select/xla/one_device.py",
        "_select/xla/scatter.py",
        "_select/xla/shards.py",
    ],
    "test_xla.py::test_every_line_of_the_primitives": [
        "_select/xla/gathering.py",
        "_select/xla/kernel_slices.py",
        "_select/xla/selecting.py",
    ],
}
UNREACHED = {
    "_select/counts/census.py: return None": "The data has changed, so there is no result.",
    "_select/cuda/arguments.py: def _fields": "It runs when the module is imported.",
    "_select/cuda/torch_operator.py: def _operator": "It runs when the module is imported.",
    "_select/trees/xla.py: def _primitive": "It runs when the module is imported.",
    "_select/host/torch_operator.py: def new_operator": "It runs when the module is imported.",
    "_select/counts/batches.py: def changed_batches": "It words an error, so there is no result.",
    **dict.fromkeys(
        [
            "stream/_summary/bins/entries.py: " + text
            for text in (
                "is_outward = (bits > 0) if side > 0 else (bits < 0) & (bits != -(2**31))",
                "is_flushed = values * 2.0**30 == 0",
                "return ns.xp.where(is_outward & is_flushed, side * _SMALLEST_NORMAL, values)",
            )
        ],
        "It is for devices that flush subnormal numbers, which NumPy does not.",
    ),
}
if not one_slice._SCALARS_KEEP_DTYPES:
    UNREACHED |= {
        f"_call/routes/one_slice.py: return {text}": "It needs the scalars of NumPy 2."
        for text in (
            "functools.partial(_run, combine, [each.item() for each in ranks])",
            "found if data.library is HOST else data.library.from_host(HOST.to_device(found))",
        )
    }
FETCH_NOTHING = {
    "_select/cuda/switch.py": "It tells whether the CUDA kernel is on.",
    "_select/cuts/fetchers.py": "It is the table of fetchers, and only asks each in turn.",
    "_select/host/kernel/loading.py": "It finds a build of the kernel and loads it.",
    "_select/host/quota.py": "It reads how many processors a container may use.",
    "_select/host/threads.py": "It hands tasks to threads, whatever they do.",
    "_select/selectors.py": "It is the table of selectors, and only asks each in turn.",
    "_select/settings.py": "It holds the options.",
    "_select/xla/handlers.py": "It registers the kernel with XLA, and passes calls on to it.",
}


class Line(NamedTuple):
    """A statement, which may go on for several lines."""

    path: str
    first: int
    last: int
    text: str

    def __str__(self):
        return f"{self.path}:{self.first}: {self.text}"


class Reach:
    """Records which lines of a test's modules run, in this thread."""

    def __init__(self, test):
        self._entries = ANSWERS_FOR[test]
        self._paths = {path_of(entry) for entry in self._entries}
        self.seen = {str(SOURCE / path): set() for path in self._paths}

    def __enter__(self):
        _cached_plan.cache_clear()  # or an earlier test would decide which lines run
        for path in self._paths:
            _clear_caches(path)
        self._before = sys.gettrace()
        sys.settrace(self._on_call)
        return self

    def __exit__(self, *_):
        sys.settrace(self._before)

    def _on_call(self, frame, event, argument):
        return self._on_line if frame.f_code.co_filename in self.seen else None

    def _on_line(self, frame, event, argument):
        self.seen[frame.f_code.co_filename].add(frame.f_lineno)
        return self._on_line

    def add(self, seen):
        """What another process saw."""
        for name, numbers in seen.items():
            self.seen[name] |= numbers

    def missed(self):
        owed = {line for entry in self._entries for line in owed_for(entry)}
        return [str(line) for line in sorted(owed) if not self._ran(line)]

    def exempt_in_vain(self):
        exempt = (lines_of(entry) for entry in UNREACHED if path_of(entry) in self._entries)
        return [str(line) for lines in exempt for line in sorted(lines) if self._ran(line)]

    def _ran(self, line):
        return not self.seen[str(SOURCE / line.path)].isdisjoint(range(line.first, line.last + 1))


def name_of(test):
    return f"{Path(test.__code__.co_filename).name}::{test.__name__}"


def must_reach(test):
    """The test fails if it misses a line that it answers for.

    If its calls run in other processes, it returns what a `Reach` has `seen` in each.
    """

    @functools.wraps(test)
    def checked(**fixtures):
        with Reach(name_of(test)) as reach:
            elsewhere = test(**fixtures)
        for seen in elsewhere or ():
            reach.add(seen)
        missed, in_vain = reach.missed(), reach.exempt_in_vain()
        assert not missed, "\n".join(["No call reached:", *missed])
        assert not in_vain, "\n".join(["These need no exemption:", *in_vain])

    return checked


def entries():
    return [*(entry for each in ANSWERS_FOR.values() for entry in each), *UNREACHED]


def path_of(entry):
    return entry.partition(": ")[0]


def owed_for(entry):
    parts = [each for each in entries() if each.startswith(f"{entry}: ")]
    return lines_of(entry).difference(*map(lines_of, parts))


def lines_of(entry):
    """Its statements in functions, other than docstrings and errors."""
    path, _, part = entry.partition(": ")
    source = (SOURCE / path).read_text(encoding="utf-8")
    tree, texts = ast.parse(source), [each.split("  # ")[0].strip() for each in source.split("\n")]
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    nodes = {node for each in functions for node in ast.walk(each) if _is_work(node)}
    if part:
        named = [
            node
            for node in ast.walk(tree)
            if (isinstance(node, ast.FunctionDef) and part == f"def {node.name}")
            or (isinstance(node, ast.ClassDef) and part == f"class {node.name}")
            or (node in nodes and part == texts[node.lineno - 1])
        ]
        assert len(named) == 1, f"{entry!r} names {len(named)} places"
        nodes &= set(ast.walk(named[0]))
    return {Line(path, node.lineno, node.end_lineno, texts[node.lineno - 1]) for node in nodes}


def _is_work(node):
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_statement = isinstance(node, ast.stmt) and not is_docstring
    return is_statement and not isinstance(node, ast.FunctionDef | ast.Raise)


def _clear_caches(path):
    module = importlib.import_module(f"fractile.{path.removesuffix('.py').replace('/', '.')}")
    for each in vars(module).values():
        if hasattr(each, "cache_clear") and each.__module__ == module.__name__:
            each.cache_clear()
