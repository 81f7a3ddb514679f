"""Whether a solver may spread over the machine's cores. In a sweep's worker they are shared out already."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_IS_WORKER = ContextVar("is_worker", default=False)


@contextmanager
def on_one_core() -> Iterator[None]:
    token = _IS_WORKER.set(True)
    try:
        yield
    finally:
        _IS_WORKER.reset(token)


def may_use_all_cores() -> bool:
    return not _IS_WORKER.get()
