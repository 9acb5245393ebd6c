"""`hil console`."""

import time
from pathlib import Path
from typing import Annotated

from hil.cli.options import argument, option
from hil.cli.outcome import emit_json, say


def console(
    trace: Annotated[
        Path | None, argument("[TRACE]", "Without one, it follows this user's live runs.")
    ] = None,
    host: Annotated[str, option("ADDRESS", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, option("N", "0 takes any free one.")] = 0,
) -> None:
    """Serve a web page that shows a live run or a recorded trace, until stopped."""
    from hil.console.server import serving
    from hil.console.sources import LiveSource, RecordedSource
    from hil.run.interruption import deferred_signals

    source = RecordedSource(trace) if trace else LiveSource()
    with deferred_signals() as interruption, serving(source, host, port) as address:
        say(f"Console: {address}")
        emit_json({"address": address})
        while not interruption.cause:
            time.sleep(0.1)
