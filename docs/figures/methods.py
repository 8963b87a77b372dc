"""Draws methods.png, in the current folder."""

import matplotlib.pyplot as plt
import numpy as np

import fractile

PANELS = [
    ["linear", "hazen", "weibull"],
    ["inverted_cdf", "closest_observation", "nearest"],
    ["median_unbiased", "harrell-davis"],
]
sample, p = [1, 2, 4, 7, 11], np.linspace(0, 1, 1001)
figure, row = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True, layout="constrained")
for axes, methods in zip(row, PANELS, strict=True):
    for method, style in zip(methods, ["-", "--", ":"], strict=False):
        axes.plot(p, fractile.quantile(sample, p, method=method), style, label=method)
    axes.set(xlabel="p", yticks=sample)
    axes.grid(axis="y", color="0.9")
    axes.legend(frameon=False, fontsize=9)
row[0].set_ylabel("quantile")
figure.savefig("methods.png", dpi=100)
