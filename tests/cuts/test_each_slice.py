"""Seeded draws of groups and of windows, against `quantile` on the values of each."""

import numpy as np
import pytest

from tests.cuts import draws

pytestmark = pytest.mark.parametrize("drawn", [draws.groups, draws.windows])


@pytest.mark.parametrize("seeds", [range(40), range(40, 80)], ids=str)
def test_each_is_what_quantile_gives(xp, drawn, seeds):
    for draw in (drawn(seed, dtypes=["float32", "uint8", xp.real]) for seed in seeds):
        draw.check(xp.read(draw(lambda array: xp(array, array.dtype.name))), xp.eps)


def test_masks_and_every_dtype(drawn):
    for draw in (drawn(seed, masks=True) for seed in range(100, 400)):
        found = draw()
        draw.check(found)
        assert np.ma.isMaskedArray(found) == np.ma.isMaskedArray(draw.x)
