"""tqdm, which is optional."""

from typing import Any


def progress_bar() -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("`progress=True` needs tqdm; run `pip install tqdm`.") from None
    return tqdm
