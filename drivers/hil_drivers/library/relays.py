"""Relays behind a library, such as those on GPIO pins."""

from abc import abstractmethod
from typing import ClassVar

from hil_drivers.driver import Script
from hil_drivers.errors import DeviceError
from hil_drivers.library.driver import LibraryDriver
from hil_drivers.relays.driver import RelayBoard, RelaySettings, RelaySettingsT
from hil_drivers.settings import Settings


class LibraryRelays(LibraryDriver[RelaySettingsT], RelayBoard[RelaySettingsT]):
    """Its author writes `set_relay`, and `read_relay` if the device can. `open` must move no relay."""

    settings_type: ClassVar[type[Settings]] = RelaySettings

    def __init__(self, settings: RelaySettingsT) -> None:
        super().__init__(settings)
        self._failures: dict[int, str] = {}

    @abstractmethod
    def set_relay(self, channel: int, closed: bool) -> None:
        """Channels count from 1."""

    def read_relay(self, channel: int) -> bool:
        raise DeviceError("it cannot read its relays")

    @property
    def reads_back(self) -> bool:
        return self._defines("read_relay", LibraryRelays)

    def _encode(self, channel: int, closed: bool) -> bytes:
        return self._request(("set_relay", channel, closed))

    def _identify(self) -> Script[str]:
        return self._open()

    def _switch(self, channel: int, closed: bool) -> Script[None]:
        """A failure is raised later, so that a stop still reaches the other relays."""
        self.outgoing.append(self._encode(channel, closed))
        self._failures[channel] = (yield from self._await_answer("set_relay")).failure

    def _confirm(self, channel: int, closed: bool | None) -> Script[bool]:
        if self._failures.pop(channel, ""):
            self.counters["repeated calls"] += 1
            yield from self._call(("set_relay", channel, closed))
        if not self.reads_back:
            return True
        (found,) = yield from self._call(("read_relay", channel))
        return found in (False, True) and closed in (None, found)
