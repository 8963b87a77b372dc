"""The chart in docs/performance.md."""

import matplotlib.pyplot as plt


def draw(ratios, path):
    """`ratios` maps a label to the speed over the fastest peer, and that peer's name."""
    figure, axes = plt.subplots(figsize=(7.5, 4), layout="constrained")
    speeds = [ratio for ratio, _ in ratios.values()]
    colours = ["#2a6f97" if ratio >= 1 else "#bc4749" for ratio in speeds]
    bars = axes.barh(list(ratios), [ratio - 1 for ratio in speeds], left=1, color=colours)
    axes.bar_label(bars, [f"{r:.1f}x {peer}" for r, peer in ratios.values()], padding=3, fontsize=9)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(
        xscale="log", xlim=(min(speeds) / 12, max(speeds) * 4), xlabel="speed over the fastest peer"
    )
    axes.xaxis.set_major_formatter("{x:g}x")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
