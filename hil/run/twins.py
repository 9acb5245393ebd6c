"""`hil twins`: a bench's twins behind pseudo-terminals, and the bench file that leads to them."""

import contextlib
import functools
import logging
import tempfile
from collections.abc import Callable
from pathlib import Path

from hil.config.bench import Bench
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.job_table import job_for
from hil.readers.document import write_yaml
from hil.report.files import write_whole
from hil.run import patience
from hil.run.folder import FAILURE_FILE
from hil.run.interruption import deferred_signals
from hil.run.witness import serve_witness
from hil.twins.server import TwinServer
from hil.twins.timeline import Timeline

_FIRST_LINE = "# Written by `hil twins`. Its ports exist only while that command runs.\n"


def make_server(scenario: Scenario, bench: Bench, names: list[str], folder: Path | None) -> TwinServer:
    timeline = Timeline()
    timeline.code_patience_s = patience.step_timeout_s
    if folder:
        timeline.on_code_failure = functools.partial(_note_failure, folder / FAILURE_FILE)
    lab = job_for(scenario).lab(timeline, bench)
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(lab.close)
        if folder:
            serve_witness(lab, timeline, folder)
        server = TwinServer(timeline, {name: lab.twin(name, served=True) for name in names}, folder)
        on_failure.pop_all()
    return server


def _note_failure(path: Path, cause: str) -> None:
    path.write_text(cause, encoding="utf-8")
    logging.getLogger(__name__).error(cause)


def serve_twins(
    scenario: Scenario,
    bench: Bench,
    path: Path,
    on_sockets: bool,
    on_ready: Callable[[dict[str, str]], None],
    on_output: Callable[[str, bool], None],
) -> None:
    """Until a signal comes. `on_ready` gets the ports, and `on_output` each change of a twin's outputs."""
    _check_replaceable(path)
    with (
        tempfile.TemporaryDirectory(prefix="hil-twins-") as folder,
        make_server(scenario, bench, list(bench.devices), None if on_sockets else Path(folder)) as server,
        deferred_signals() as interruption,
    ):
        data = bench.model_dump(mode="json", exclude_unset=True)
        for name, port in server.ports.items():
            data["devices"][name] |= {"port": port, "twin": True}
        _write_atomically(path, _FIRST_LINE + write_yaml({"version": bench.version} | data))
        try:
            on_ready(server.ports)
            server.serve(lambda: bool(interruption.cause), on_output)
        finally:
            if any(
                "://" in port for port in server.ports.values()
            ):  # another program may get these port numbers next
                path.unlink(missing_ok=True)


def _check_replaceable(path: Path) -> None:
    """Only our own earlier file, or an empty one, is replaced: never a bench that someone wrote."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"--write {path}: is not a regular file; name a new file")
        with path.open("rb") as file:
            first = file.read(len(_FIRST_LINE))
    except OSError:
        return  # it is not there, or writing will say what is wrong
    if first not in (b"", _FIRST_LINE.encode()):
        raise InputError(f"--write {path}: exists, and `hil twins` did not write it; name a new file")


def _write_atomically(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, text)
    except OSError as error:
        raise InputError(
            f"--write {path}: cannot be written ({error.strerror}); choose another place"
        ) from None
