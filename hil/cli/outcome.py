"""How every command ends: one exit status, one message, and with --json one object on stdout."""

import contextlib
import errno
import json
import logging
import os
import signal
import sys
from typing import Any, NoReturn, TextIO, cast

import typer

from hil.cli.streams import UnfailingStream, tell_terminal
from hil.errors import InputError

BAD_INPUT, STOPPED = 2, 3
UNSAFE = "NOT CONFIRMED SAFE"

_json_stream: TextIO | None = None


def emit_json(data: Any) -> None:
    """The command's result, if --json asked for it."""
    if _json_stream:
        import msgspec

        text = json.dumps(data, allow_nan=False, default=msgspec.to_builtins)
        print(text, file=_json_stream, flush=True)


def finish(result: Any, *notes: str | None, status: int = 0) -> NoReturn:
    for note in filter(None, notes):
        say(f"hil: {note}")
    emit_json(result)
    raise typer.Exit(status)


def say(text: str) -> None:
    """To stderr, without the control characters that could rewrite a terminal.

    What a closed pipe refuses goes to the terminal. A warning of danger goes there in any case, since a
    pipe may take it and never pass it on.
    """
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    alarm = UNSAFE in text and not sys.stderr.isatty()
    if alarm:
        tell_terminal(text)  # first, since a full pipe blocks
    print(text, file=sys.stderr, flush=True)
    if getattr(sys.stderr, "broken", False) and not alarm:
        tell_terminal(text)


class _SayingHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(self.format(record))


def run_command(app: typer.Typer, arguments: list[str]) -> int:
    global _json_stream
    unfailing = UnfailingStream(sys.stdout)
    out, err = cast(TextIO, unfailing), cast(TextIO, UnfailingStream(sys.stderr))
    _json_stream = out if "--json" in arguments else None
    logging.basicConfig(format="hil: %(message)s", handlers=[_SayingHandler()])
    logging.getLogger("hil").setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # With --json all else goes to stderr, a user's own law that prints included.
    with contextlib.redirect_stdout(err if _json_stream else out), contextlib.redirect_stderr(err):
        status = _status_of(app, arguments)
        out.flush()
        if unfailing.loss:
            say(f"hil: its output could not be written ({unfailing.loss.strerror}); send it elsewhere")
        err.flush()
    return status or (STOPPED if unfailing.loss else 0)


def _status_of(app: typer.Typer, arguments: list[str]) -> int:
    command = typer.main.get_command(app)
    try:
        if os.environ.get("_HIL_COMPLETE"):
            command.main(arguments, "hil")
        with command.make_context("hil", arguments) as context:
            command.invoke(context)
    except typer.Exit as done:
        return done.exit_code
    except InputError as error:
        return _fail(BAD_INPUT, str(error))
    except typer.TyperException as error:
        return (
            _fail(BAD_INPUT, f"{error.format_message()} (see --help)")
            if error.format_message()
            else BAD_INPUT
        )
    except KeyboardInterrupt:
        return _fail(STOPPED, "stopped by Ctrl-C")
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENAMETOOLONG:
            return _fail(BAD_INPUT, f"{error.filename}: is too long for a file's name; use a shorter one")
        logging.getLogger(__name__).exception("internal error")
        return _fail(STOPPED, f"internal error: {error!r}")
    return 0


def _fail(status: int, message: str) -> int:
    say(f"hil: {message}")
    emit_json({"verdict": "aborted", "error": message, "metrics": {}, "trace": None})
    return status
