"""How every command ends: one exit status, one message, and with --json one object on stdout."""

import contextlib
import errno
import io
import json
import logging
import os
import signal
import sys
from typing import Any, NoReturn, TextIO

import typer

from hil.errors import InputError

BAD_INPUT, STOPPED = 2, 3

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
    """To stderr, without the control characters that could rewrite a terminal."""
    print("".join(c if c.isprintable() or c == "\n" else "?" for c in text), file=sys.stderr, flush=True)


def run_command(app: typer.Typer, arguments: list[str]) -> int:
    global _json_stream
    _json_stream = sys.stdout if "--json" in arguments else None
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a terminal without µ is no reason to fail
    logging.basicConfig(format="hil: %(message)s")
    logging.getLogger("hil").setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    command = typer.main.get_command(app)
    try:
        # With --json all else goes to stderr, a user's own law that prints included.
        with contextlib.redirect_stdout(sys.stderr if _json_stream else sys.stdout):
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
    except BrokenPipeError:  # as in `hil environment | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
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
