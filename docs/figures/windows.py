"""Draws windows.png, in the current folder."""

import matplotlib.pyplot as plt
import numpy as np

import fractile

rng = np.random.default_rng(0)
rows, columns = np.mgrid[-1:1:160j, -1:1:160j]
image = 0.25 + 0.15 * columns + 0.5 * (np.hypot(rows, columns) < 0.6)
image[100:135, 20:75] = 0.95
noisy = np.where(rng.random(image.shape) < 0.25, rng.integers(0, 2, image.shape), image)
filtered = fractile.rolling_quantile(noisy, 0.5, 5, axis=(0, 1), center=True, edges="reflect")

steps = np.arange(1500)
series = np.sin(steps / 170) + (steps > 900) + rng.standard_t(3, 1500) * (0.1 + steps / 6000)
series[400:440] = np.nan
low, middle, high = fractile.rolling_quantile(
    series, [0.1, 0.5, 0.9], 101, center=True, min_count=30
)

figure, row = plt.subplots(1, 3, figsize=(10, 2.9), width_ratios=[1, 1, 2.1], layout="constrained")
for axes, shown, title in zip(row, (noisy, filtered), ("noisy", "5 x 5 median"), strict=False):
    axes.imshow(shown, "gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
row[2].plot(steps, series, ".", color="0.6", markersize=2)
row[2].fill_between(steps, low, high, color="#7fb2d1", alpha=0.7, label="10% to 90%")
row[2].plot(steps, middle, color="#14405c", label="median")
row[2].set(title="a window of 101", xlim=(0, 1500), ylim=(-2.2, 3.4))
row[2].legend(frameon=False, loc="upper left", ncols=2)
figure.savefig("windows.png", dpi=100)
