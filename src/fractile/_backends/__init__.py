"""Everything that knows an array library."""
