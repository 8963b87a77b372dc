"""What `fractile.options` has set, for the current thread or task."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple


class Settings(NamedTuple):
    accelerate: bool = True
    threads: int | None = None
    gpu_kernel: bool | None = None  # None leaves it to the environment


SETTINGS = ContextVar("fractile.options", default=Settings())  # noqa: B039 (immutable)


@contextlib.contextmanager
def changed_settings(**changes: Any) -> Iterator[None]:
    token = SETTINGS.set(SETTINGS.get()._replace(**changes))
    try:
        yield
    finally:
        SETTINGS.reset(token)
