"""Selection by counts that add up, so that the values need not be moved or sorted."""
