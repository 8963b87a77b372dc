"""Fit a line by its 80th-percentile error, under `jit` and `grad`, despite outliers."""

import jax
import jax.numpy as jnp
import numpy as np

import fractile

rng = np.random.default_rng(0)
x = rng.uniform(-1, 1, 500)
y = 3 * x + 1 + rng.normal(0, 0.05, 500)
y[:50] += 40  # a tenth of the labels are wrong
y[50:60] = np.nan  # and some are missing


def loss(line):
    errors = jnp.abs(line[0] * x + line[1] - jnp.nan_to_num(y))
    # Harrell-Davis spreads the gradient over many samples, so descent is smooth.
    return fractile.quantile(errors, 0.8, method="harrell-davis", weights=~np.isnan(y))


@jax.jit
def step(line, rate):
    return line - rate * jax.grad(loss)(line)


line = jnp.zeros(2)
for rate in np.geomspace(0.3, 0.003, 300):
    line = step(line, rate)

known = ~np.isnan(y)
print("truth           slope 3.00, intercept 1.00")
print("tail quantile   slope {:.2f}, intercept {:.2f}".format(*line))
print("least squares   slope {:.2f}, intercept {:.2f}".format(*np.polyfit(x[known], y[known], 1)))
assert np.allclose(line, [3, 1], atol=0.05)
