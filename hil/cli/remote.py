"""`hil keys` and `hil nodes`."""

from pathlib import Path
from typing import Annotated

from hil.cli.options import argument, option
from hil.cli.outcome import emit_json, say
from hil.errors import InputError


def keys(folder: Annotated[Path, argument("DIR", "Where to write host.key and nodes.key.")]) -> None:
    """Make the pair of key files that join this computer to one that runs `hil nodes`."""
    from hil.run.remote.keys import write_keys

    paths = write_keys(folder)
    say(f"Name {paths['host']} in the bench file, and move {paths['nodes']} to the other computer.")
    emit_json({end: str(path) for end, path in paths.items()})


def nodes(
    listen: Annotated[str, option("HOST:PORT", "An address of this computer.")] = "127.0.0.1:7400",
    keys: Annotated[Path | None, option("FILE", "nodes.key; needed off loopback.")] = None,
) -> None:
    """Run this computer's devices for a host on another, until stopped."""
    from hil.config.machines import check_address
    from hil.run.remote.agent import serve_nodes
    from hil.run.remote.keys import read_keys

    try:
        address = check_address(listen)
    except ValueError as error:
        raise InputError(f"--listen {listen} {error}") from None
    serve_nodes(address, read_keys(keys, "nodes") if keys else None, say)
