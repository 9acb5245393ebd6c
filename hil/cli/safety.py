"""`hil stop` and `hil safe`."""

from typing import Annotated

import typer

from hil.cli.options import Overrides, argument
from hil.cli.outcome import STOPPED, emit_json, finish, say


def stop() -> None:
    """Stop every real-time run of this user, and wait until each has ended."""
    from hil.run.registry import stop_all

    asked, left = stop_all()
    error = (
        f"process {', '.join(map(str, left))} has not ended; kill it, then run `hil safe`" if left else None
    )
    say(f"hil: {error}" if error else f"Stopped {len(asked)} run(s)." if asked else "No run was going.")
    emit_json({"stopped": len(asked) - len(left), "error": error})
    raise typer.Exit(STOPPED if error else 0)


def safe(
    bench: Annotated[str, argument("BENCH", "The bench file whose devices to switch off.")],
    overrides: Overrides = None,
) -> None:
    """Send every device of a bench its stop, and check it: for after a crash or a power cut."""
    from hil.config.loading import open_document, refuse_unused
    from hil.run.takeover import make_bench_safe

    refuse_unused(overrides, "bench")
    failures = make_bench_safe(open_document("bench", bench, overrides or ()))
    for name, failure in failures.items():
        say(f"{name}: {'NOT CONFIRMED SAFE: ' + failure if failure else 'safe'}")
    if not failures:
        say("This bench has only twins, and they exist only during a run.")
    unsafe = [name for name, failure in failures.items() if failure]
    error = f"NOT CONFIRMED SAFE: {', '.join(unsafe)}; switch off by hand" if unsafe else None
    devices = {name: {"safe": not why, "error": why} for name, why in failures.items()}
    finish({"devices": devices, "error": error}, error, status=STOPPED if error else 0)
