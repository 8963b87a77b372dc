"""Percentile bands of the yearly cycle of CO2 at Mauna Loa, from a record with gaps.

The data are the weekly means of C. D. Keeling and T. P. Whorf (Scripps Institution of
Oceanography, 1958 to 2001), as statsmodels ships them. Needs statsmodels and matplotlib.
"""

import matplotlib.pyplot as plt
import numpy as np
from statsmodels.datasets import co2

import fractile

weekly = co2.load_pandas().data["co2"]
cycle = weekly - weekly.rolling(52, center=True, min_periods=35).mean()
dates = cycle.index.isocalendar()
table = dates.assign(ppm=cycle).pivot(index="year", columns="week", values="ppm").loc[:, :52]

# A tuple as `axis` gives every p for every week.
bands = fractile.quantile(table, [0.05, 0.25, 0.5, 0.75, 0.95], axis=(0,), nan_policy="omit")
assert np.isfinite(bands).all()
weeks = table.columns.to_numpy(int)
print(f"{table.isna().sum().sum()} of {table.size} weeks are missing")
print(f"The median peaks in week {weeks[bands[2].argmax()]}, at {bands[2].max():+.1f} ppm")

figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
axes.fill_between(weeks, bands[0], bands[4], color="#cfe3ef", label="5% to 95%")
axes.fill_between(weeks, bands[1], bands[3], color="#7fb2d1", label="25% to 75%")
axes.plot(weeks, bands[2], color="#14405c", label="median")
axes.set(xlabel="week of the year", ylabel="CO$_2$ above the yearly mean (ppm)", xlim=(1, 52))
axes.legend(frameon=False)
figure.savefig("co2_bands.png", dpi=110)
