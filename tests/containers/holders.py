"""Every container, as a way to hold a matrix with named columns of which some entries are gone."""

import collections
import types
from typing import Any, NamedTuple

import astropy.table
import astropy.utils.masked
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import torch
import xarray as xr

NUMBERS, ALL = "fi", "fimM"


class Piece(NamedTuple):
    """What lies in the places that are `gone` is junk."""

    values: np.ndarray
    gone: np.ndarray
    rows: np.ndarray  # their labels
    columns: list[str]

    def part(self, rows, columns):
        where = np.ix_(rows, columns)
        names = [self.columns[i] for i in columns]
        return Piece(self.values[where], self.gone[where], self.rows[rows], names)

    @property
    def masked(self):
        return np.ma.MaskedArray(self.values, self.gone)

    @property
    def arrow(self):
        """The junk stays in the buffers."""
        pairs = zip(self.values.T.copy(), self.gone.T.copy(), strict=True)
        return dict(zip(self.columns, (pa.array(v, mask=m) for v, m in pairs), strict=True))

    @property
    def nullable(self):
        """As a frame, in the dtypes of pandas that have nulls."""
        columns = {}
        for name, values, gone in zip(self.columns, self.values.T, self.gone.T, strict=True):
            holder = {"f": pd.arrays.FloatingArray, "i": pd.arrays.IntegerArray}.get(
                values.dtype.kind
            )
            columns[name] = (
                holder(values.copy(), gone.copy()) if holder else pd.Series(values).mask(gone).array
            )
        return pd.DataFrame(columns, self.rows)


class Holder(NamedTuple):
    hold: Any
    kinds: str = ALL  # of the dtypes that it takes
    masks: bool = False  # what is gone is masked, and not null
    names_columns: bool = False
    keeps_dtype: bool = True


def _arrow(change):
    return lambda piece: pa.table({name: change(each) for name, each in piece.arrow.items()})


def _with_null_in_dictionary(column):
    return column.dictionary_encode(null_encoding="encode")


def _as_lists(piece):
    with np.errstate(invalid="ignore"):  # NumPy 1 warns of signalling NaNs under the mask
        return piece.masked.tolist()


def _labelled(piece):
    coords = {"time": piece.rows, "site": piece.columns}
    return xr.DataArray(piece.masked, coords, ("time", "site"))


def _masked_tensor(piece):
    return torch.masked.masked_tensor(torch.tensor(piece.values), torch.tensor(~piece.gone))


def _table(hold, **keywords):
    return Holder(hold, names_columns=True, **keywords)


HOLDERS = {
    "masked array": Holder(lambda piece: piece.masked, masks=True),
    "big-endian": Holder(
        lambda piece: piece.masked.astype(piece.values.dtype.newbyteorder(">")), masks=True
    ),
    "masked objects": Holder(
        lambda piece: np.ma.MaskedArray(
            np.where(piece.gone, "?", piece.values.astype(object)), piece.gone
        ),
        NUMBERS,
        masks=True,
        keeps_dtype=False,
    ),
    "masked rows": Holder(lambda piece: collections.deque(piece.masked), masks=True),
    "masked scalars": Holder(
        lambda piece: [list(row) for row in piece.masked], masks=True, keeps_dtype=False
    ),
    "mask attribute": Holder(
        lambda piece: types.SimpleNamespace(data=piece.values, mask=piece.gone), masks=True
    ),
    "astropy mask": Holder(
        lambda piece: astropy.utils.masked.Masked(piece.values, piece.gone), NUMBERS, masks=True
    ),
    "masked tensor": Holder(_masked_tensor, "f", masks=True),
    "masked chunks": Holder(lambda piece: da.from_array(piece.masked, (7, 2)), masks=True),
    "lists": Holder(_as_lists, "f", keeps_dtype=False),
    "xarray": _table(_labelled, kinds="fmM"),
    "rows of pandas": _table(
        lambda piece: [row for _, row in piece.nullable.iterrows()], keeps_dtype=False
    ),
    "pandas": _table(lambda piece: piece.nullable),
    "pandas objects": _table(lambda piece: piece.nullable.astype(object), keeps_dtype=False),
    "pandas categories": _table(lambda piece: piece.nullable.astype("category")),
    "pandas arrow": _table(
        lambda piece: (
            pa.table(piece.arrow).to_pandas(types_mapper=pd.ArrowDtype).set_axis(piece.rows)
        )
    ),
    "dask frame": _table(lambda piece: dd.from_pandas(piece.nullable, 2, sort=False)),
    "polars": _table(lambda piece: pl.from_arrow(pa.table(piece.arrow))),
    "arrow": _table(lambda piece: pa.record_batch(piece.arrow)),
    "arrow chunks": _table(_arrow(lambda each: pa.chunked_array([each[:2], each[2:]]))),
    "arrow dictionary": _table(_arrow(lambda each: each.dictionary_encode())),
    "arrow dictionary of nulls": _table(_arrow(_with_null_in_dictionary)),
    "arrow runs": _table(_arrow(pc.run_end_encode)),
    "astropy table": _table(
        lambda piece: astropy.table.Table(piece.masked, names=piece.columns), masks=True
    ),
}
