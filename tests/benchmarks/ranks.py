"""What four gloo processes send for a quantile, and its time against gathering the data."""

import time

import torch
import torch.distributed as dist

import fractile
from fractile import distributed
from fractile.stream import Summary
from tests.benchmarks.timing import show, table
from tests.distributed import processes

LENGTHS = (10**3, 10**7)  # on each rank
CALLS = {
    "one p": lambda x: distributed.quantile(x, 0.9137),
    "three p": lambda x: distributed.quantile(x, [0.0371, 0.5013, 0.9137]),
    "one p, with weights": lambda x: distributed.quantile(x, 0.9137, weights=x.abs()),
    "one p, with relative weights": lambda x: distributed.quantile(
        x, 0.9137, weights=x.abs(), weight_kind="relative"
    ),
    "`merge`": lambda x: distributed.merge(Summary().update(x)),
    "`all_gather`, then one p": lambda x: fractile.quantile(_gathered(x), 0.9137),
}


def traffic(workloads, options):
    heading = ["float32 on each of 4 ranks", "collectives"]
    heading += [f"{what}, {length:.0e} values" for what in ("sent", "time") for length in LENGTHS]
    with processes.world_of(4) as world:
        assert all(world.run(_is_right))
        rows = {name: _row(world, name) for name in CALLS}
    table(heading, ((*row[:-2], *map(show, row[-2:])) for row in rows.values()))
    for kind in ("weights", "relative weights"):
        ratio = rows[f"one p, with {kind}"][-1] / rows["one p"][-1]
        print(f"\nWith {kind} it takes {ratio:.1f} times as long. The target is at most 5.")


def _row(world, name):
    sizes, times = zip(*(world.run(_measure, name, length)[0] for length in LENGTHS), strict=True)
    return (
        name,
        len(sizes[-1]),
        *(f"{sum(each) / 1024:.0f} KB" for each in sizes),
        *times,
    )


def _gathered(x):
    parts = x.new_empty(dist.get_world_size(), len(x))
    dist.all_gather(list(parts), x)
    return parts.view(-1)


def _data(rank, length):
    return torch.randn(length, generator=torch.Generator().manual_seed(rank))


def _is_right(rank):
    x = _data(rank, 1000)
    return bool(torch.isclose(distributed.quantile(x, 0.9), _gathered(x).quantile(0.9)))


def _measure(rank, name, length):
    x, times = _data(rank, length), []
    for _ in range(3):
        dist.barrier()
        start = time.perf_counter()
        with processes.traffic() as sizes:
            CALLS[name](x)
        times.append(time.perf_counter() - start)
    return sizes, min(times)
