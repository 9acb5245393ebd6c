"""Runs in the guest: our port and python-can, in two processes, on vcan0. Prints what each has heard."""

import json
import multiprocessing
import select
import subprocess

import can

from hil_drivers.can.bus import CanBusSettings
from hil_drivers.can.codec import CanFrame, CanFrameReader, pack
from hil_drivers.can.port import open_can_port
from hil_drivers.errors import DeviceError, SetupError

MARK = "outcome: "
PATIENCE_S = 20
QUIET_S = 0.5
# Each is the identifier, the data in hex, and whether it is extended and remote.
OURS = [
    [0x201, "0f00", False, False],
    [0x1ABCDEF0, "00ff0a0d11131b7e", True, False],
    [0x029, "0000", False, True],
]
# The last is the same as one of ours, and must not be taken for an echo.
THEIRS = [[0x181, "3702", False, False], [0x7FF, "", True, False], [0x709, "00", False, True], OURS[0]]


def python_can_peer(pipe):
    with can.Bus("vcan0", "socketcan") as bus:
        pipe.send("listening")
        heard = []
        while message := bus.recv(PATIENCE_S if len(heard) < len(OURS) else QUIET_S):
            data = bytes(message.dlc) if message.is_remote_frame else message.data
            heard.append(
                [message.arbitration_id, data.hex(), message.is_extended_id, message.is_remote_frame]
            )
        for can_id, text, extended, remote in THEIRS:
            data = bytes.fromhex(text)
            flags = {"is_extended_id": extended, "is_remote_frame": remote}
            bus.send(can.Message(arbitration_id=can_id, dlc=len(data), data=data, **flags))
        pipe.send(heard)


def heard_by(port):
    reader, heard = CanFrameReader(), []
    while select.select([port], [], [], QUIET_S)[0]:
        heard += [[f.can_id, f.data.hex(), f.extended, f.remote] for f in reader.feed(port.read())]
    return heard


def exchange(**options):
    port = open_can_port("vcan0", CanBusSettings(interface="socketcan", options=options))
    ours, theirs = multiprocessing.Pipe()
    peer = multiprocessing.get_context("fork").Process(target=python_can_peer, args=(theirs,))
    peer.start()
    ours.recv()
    port.write(b"".join(pack(CanFrame(can_id, bytes.fromhex(text), *flags)) for can_id, text, *flags in OURS))
    outcome = {"peer_heard": ours.recv(), "port_heard": heard_by(port)}
    peer.join()
    port.close()
    return outcome


def error_of(action):
    try:
        action()
    except (DeviceError, SetupError) as error:
        return f"{type(error).__name__}: {error}"
    return "no error"


def main():
    outcome = {"plain": exchange(), "echoing": exchange(receive_own_messages=True)}
    settings = CanBusSettings(interface="socketcan")
    outcome["missing"] = error_of(lambda: open_can_port("vcan9", settings))
    port = open_can_port("vcan0", settings)
    subprocess.run(["ip", "link", "set", "vcan0", "down"], check=True)
    outcome["read_when_down"] = error_of(port.read)
    outcome["write_when_down"] = error_of(lambda: port.write(pack(CanFrame(0x80))))
    port.close()
    print(MARK + json.dumps(outcome), flush=True)


if __name__ == "__main__":
    main()
