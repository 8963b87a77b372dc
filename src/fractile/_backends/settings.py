"""What `fractile.options` has set, for the current thread or task."""

from contextvars import ContextVar
from typing import NamedTuple


class Settings(NamedTuple):
    accelerate: bool = True
    threads: int | None = None


SETTINGS = ContextVar("fractile.options", default=Settings())  # noqa: B039 (immutable)
