"""The dtypes in which NumPy compares and sorts at full speed."""

import numpy as np

# NumPy has no bfloat16. Such data is viewed as opaque pairs of bytes.
BFLOAT16 = np.dtype("V2")


def working_dtype(dtype: np.dtype) -> np.dtype:
    """A native dtype that holds every value of `dtype`."""
    if dtype.itemsize == 2 and dtype.kind in "fV":
        return np.dtype(np.float32)
    return dtype if dtype.isnative else dtype.newbyteorder()


def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    if source.dtype.kind == "V":
        np.left_shift(source.view(np.uint16), 16, out=target.view(np.uint32), dtype=np.uint32)
    else:
        np.copyto(target, source)


def widened(array: np.ndarray) -> np.ndarray:
    """`array` in its working dtype; itself if it has that already."""
    dtype = working_dtype(array.dtype)
    if dtype == array.dtype:
        return array
    result = np.empty(array.shape, dtype)
    copy_into(result, array)
    return result
