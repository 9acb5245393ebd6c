"""Show progress from a thread of its own, so that a blocked terminal cannot hold up a bench."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from rich.console import Console, RenderableType
from rich.live import Live

from hil.report.terminal import plain

_FRAME_PERIOD_S, _LOG_PERIOD_S = 0.2, 5.0


@contextlib.contextmanager
def kept_in_view(
    picture: Callable[[], RenderableType], line: Callable[[], str], at_once: bool = False
) -> Iterator[None]:
    """A live picture in a terminal; elsewhere a line every few seconds, and one `at_once`."""
    console, done = Console(stderr=True), threading.Event()

    def animate() -> None:
        with Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
        ) as live:
            while not done.wait(_FRAME_PERIOD_S):
                live.update(picture(), refresh=True)

    def log() -> None:
        if at_once:
            console.print(plain(line()), soft_wrap=True)
        while not done.wait(_LOG_PERIOD_S):
            console.print(plain(line()), soft_wrap=True)

    thread = threading.Thread(target=animate if console.is_terminal else log, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(1.0)
