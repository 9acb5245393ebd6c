"""Notices: what a reader of a result should know, though it does not change the verdict."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_sink: ContextVar[Callable[[str], None] | None] = ContextVar("notice_sink", default=None)


def notice(text: str) -> None:
    """For the result of the run that is being planned or made. Outside a run it is only logged."""
    (_sink.get() or logging.getLogger(__name__).warning)(text)


@contextlib.contextmanager
def notices_to(sink: Callable[[str], None]) -> Iterator[None]:
    token = _sink.set(sink)
    try:
        yield
    finally:
        _sink.reset(token)
