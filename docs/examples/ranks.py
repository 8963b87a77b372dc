"""One threshold for the losses of all ranks. Start it with torchrun."""

import torch
import torch.distributed as dist

from fractile import distributed, stream

dist.init_process_group("gloo")  # "nccl" for GPUs
rank = dist.get_rank()
torch.manual_seed(rank)

summary = stream.Summary()
for step in range(3):
    losses = torch.rand(1000 * rank + 10) ** 2  # each rank has its own number of them
    threshold = distributed.quantile(losses, 0.9)
    summary.update(losses)
    if rank == 0:
        print(f"step {step}: a tenth of all losses are above {threshold:.4f}")

low, high = distributed.merge(summary).bounds(0.9)
if rank == 0:
    print(f"over all steps, that point is between {low:.4f} and {high:.4f}")
dist.destroy_process_group()
