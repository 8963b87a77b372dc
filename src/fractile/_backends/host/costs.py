"""The rule that picks a strategy. Costs are nanoseconds a value, on one core."""

LONG_SLICE = 2**15  # below it, the fixed cost of sampling outweighs a sort

_COMPARE = 0.1
_KEEP = 3.0  # fetching a value, and dealing with it again
_BINNING = 3.5
_SORT = 5.0


def sample_size(length: int) -> int:
    """Balances sorting the sample against what its brackets keep."""
    return int(length ** (2 / 3) / 2)


def brackets_pay(cuts: int, kept_share: float) -> bool:
    return kept_share < 0.6 and cuts * _COMPARE + kept_share * _KEEP < _BINNING


def bins_pay(kept_share: float) -> bool:
    return _BINNING + kept_share * _KEEP < _SORT


def partition_pays(length: int, runs: int, ranks: int) -> bool:
    """One partition for each run of neighbouring ranks, against one sort."""
    return length >= 2 ** (8 + 2 * runs) and ranks * 4 < length


def counting_locates(ranks: int, length: int) -> bool:
    """Two comparisons with each value found, against a stable argsort."""
    return ranks <= length.bit_length() * 2 - 8
