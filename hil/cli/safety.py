"""`hil stop` and `hil safe`."""

from typing import Annotated

from hil.cli.options import Overrides, argument, flag
from hil.cli.outcome import STOPPED, UNSAFE, finish, say


def stop(
    forget: Annotated[
        bool, flag("--forget", "Stop telling of devices that did not confirm; you have switched them off.")
    ] = False,
) -> None:
    """Stop every real-time run of this user, and switch off what a crashed one left on."""
    from hil.run.armed import left_armed
    from hil.run.registry import stop_all
    from hil.run.takeover import make_leftovers_safe

    asked, left = stop_all()
    if forget:
        for note in left_armed():
            note.remove()
    failures = make_leftovers_safe()
    errors = [_explain(failures, "switch off by hand, then run `hil stop --forget`")]
    if left:
        errors.append(
            f"{UNSAFE}: process {', '.join(map(str, left))} has not ended; kill it, then run `hil safe`"
        )
    error = ". ".join(filter(None, errors)) or None
    say(f"Stopped {len(asked) - len(left)} run(s)." if asked else "No run was going.")
    if failures:
        say("A run crashed, or ended unsafe, and may have left these on:")
    result = {"stopped": len(asked) - len(left), "error": error}
    finish(result | ({"devices": _list(failures)} if failures else {}), error, status=STOPPED if error else 0)


def safe(
    bench: Annotated[str, argument("BENCH", "The bench file whose devices to switch off.")],
    overrides: Overrides = None,
) -> None:
    """Send every device of a bench its stop, and check it: for after a crash or a power cut.

    A run that holds its ports is stopped first.
    """
    from hil.config.loading import open_document, refuse_unused
    from hil.run.takeover import make_bench_safe

    refuse_unused(overrides, "bench")
    failures = make_bench_safe(open_document("bench", bench, overrides or ()))
    error = _explain(failures, "switch off by hand")
    if not failures:
        say("This bench has only twins, and they exist only during a run.")
    finish({"devices": _list(failures), "error": error}, error, status=STOPPED if error else 0)


def _explain(failures: dict[str, str | None], remedy: str) -> str | None:
    unsafe = [name for name, failure in failures.items() if failure]
    return f"{UNSAFE}: {', '.join(unsafe)}; {remedy}" if unsafe else None


def _list(failures: dict[str, str | None]) -> dict[str, dict[str, object]]:
    """Says how each device fared, and gives the same for --json."""
    for name, failure in failures.items():
        say(f"{name}: {f'{UNSAFE}: {failure}' if failure else 'safe'}")
    return {name: {"safe": not failure, "error": failure} for name, failure in failures.items()}
