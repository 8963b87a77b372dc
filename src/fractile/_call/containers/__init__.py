"""Unwrap and rewrap around a whole function, for data in a container that knows more than a mask.

The function itself gets plain numbers, and numbered axes. Start at `run.with_containers`.
"""
