"""CURVE keys. Each end's file holds its own secret key and the other end's public key."""

import os
from pathlib import Path
from typing import Literal

import msgspec
import zmq

from hil.errors import InputError
from hil.readers.text import read_text

End = Literal["host", "nodes"]


class Keys(msgspec.Struct, frozen=True, kw_only=True):
    version: Literal[1] = 1
    end: End
    secret_key: str
    peer_public_key: str


def write_keys(folder: Path) -> dict[End, Path]:
    paths: dict[End, Path] = {"host": folder / "host.key", "nodes": folder / "nodes.key"}
    for path in paths.values():
        if os.path.lexists(path):
            raise InputError(f"{path}: exists, and keys are never replaced; name another folder")
    (host_public, host_secret), (nodes_public, nodes_secret) = zmq.curve_keypair(), zmq.curve_keypair()
    pairs = {"host": (host_secret, nodes_public), "nodes": (nodes_secret, host_public)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for end, path in paths.items():
            keys = Keys(end=end, secret_key=pairs[end][0].decode(), peer_public_key=pairs[end][1].decode())
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                file.write(msgspec.json.format(msgspec.json.encode(keys)) + b"\n")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write keys there ({error.strerror}); name another folder"
        ) from None
    return paths


def read_keys(path: Path, end: End) -> Keys:
    text = read_text(path, 10_000)
    try:
        keys = msgspec.json.decode(text, type=Keys)
        for key in (keys.secret_key, keys.peer_public_key):
            zmq.curve_public(key.encode("ascii"))  # either is 40 characters of Z85
    except (msgspec.DecodeError, ValueError, zmq.ZMQError):
        raise InputError(f"{path}: is no key file of this version; make a new pair with `hil keys`") from None
    if keys.end != end:
        raise InputError(f"{path}: is the other computer's file; this one needs {end}.key")
    return keys
