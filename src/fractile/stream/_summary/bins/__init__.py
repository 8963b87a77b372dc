"""A histogram of fixed size, from which any quantile can be bounded."""
