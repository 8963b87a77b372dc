"""The ways to drive fetch, combine and rewrap. Their table is in `_call/run.py`.

Each has a function that looks at a plan, and offers a way to `Route` its calls, or None.
"""
