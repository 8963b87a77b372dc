"""The public functions: a file each, with its docstring and a few lines."""
