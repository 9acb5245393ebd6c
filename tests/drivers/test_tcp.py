"""Commands over TCP go out one by one."""

import socket

import pytest

from hil_drivers import SerialSettings
from hil_drivers.can.port import open_can_port
from hil_drivers.can.settings import CanDrivesSettings
from hil_drivers.ports import SerialPort
from tests.drivers.can.rig import CIA402, bus_of


@pytest.mark.parametrize("kind", ["serial", "slcan"])
def test_a_port_on_tcp_holds_nothing_back(kind):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        if kind == "serial":
            port = SerialPort(url, SerialSettings())
        else:
            port = open_can_port(url, CanDrivesSettings.model_validate(bus_of({"a": CIA402})))
        try:
            with socket.fromfd(port.fileno(), socket.AF_INET, socket.SOCK_STREAM) as connection:
                assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        finally:
            port.close()
