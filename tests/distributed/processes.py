"""Real gloo processes on this machine, which run the functions that a test hands them."""

import contextlib
import datetime
import multiprocessing
import os
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

_PATIENCE = 120  # seconds, after which a rank counts as left waiting


class World:
    def __init__(self, size, store):
        # As under torchrun. Forked ranks would share addresses and hashes, and so agree by luck.
        context = multiprocessing.get_context("spawn")
        self.size, self._pipes, self._processes = size, [], []
        for rank in range(size):
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(rank, size, store, theirs), daemon=True)
            process.start()
            theirs.close()
            self._pipes.append(ours)
            self._processes.append(process)

    def run(self, function, *arguments):
        """What `function(rank, *arguments)` returns on each rank."""
        for pipe in self._pipes:
            pipe.send((function, arguments))
        assert all(pipe.poll(_PATIENCE) for pipe in self._pipes), "a rank was left waiting"
        results, faults = zip(*(pipe.recv() for pipe in self._pipes), strict=True)
        assert not any(faults), "\n".join(filter(None, faults))
        return list(results)

    def close(self):
        for process in self._processes:
            process.kill()
            process.join()


@contextlib.contextmanager
def world_of(size):
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(World(size, Path(folder, "store").as_uri())) as world,
    ):
        yield world


def _serve(rank, size, store, pipe):
    import torch

    if sys.platform != "win32":  # where the loopback interface has no fixed name
        os.environ["GLOO_SOCKET_IFNAME"] = "lo0" if sys.platform == "darwin" else "lo"
    torch.set_num_threads(1)
    timeout = datetime.timedelta(seconds=_PATIENCE / 2)
    torch.distributed.init_process_group("gloo", store, timeout, size, rank)
    while True:
        function, arguments = pipe.recv()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                pipe.send((function(rank, *arguments), None))
        except BaseException:  # pytest's failures are no `Exception`
            pipe.send((None, f"rank {rank}: {traceback.format_exc()}"))


@contextlib.contextmanager
def traffic():
    """A list that gets the bytes that this rank hands to each collective."""
    import torch.distributed as dist

    sizes, all_reduce, all_gather = [], dist.all_reduce, dist.all_gather
    started = dist.group.WORLD._get_sequence_number_for_group()
    dist.all_reduce = lambda x, **keywords: sizes.append(x.nbytes) or all_reduce(x, **keywords)
    dist.all_gather = lambda parts, x: sizes.append(x.nbytes) or all_gather(parts, x)
    try:
        yield sizes
    finally:
        dist.all_reduce, dist.all_gather = all_reduce, all_gather
    assert dist.group.WORLD._get_sequence_number_for_group() - started == len(sizes)
