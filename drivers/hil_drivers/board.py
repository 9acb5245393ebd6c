"""What the bench needs to know of any ADCS board's driver, whatever its link."""

from abc import abstractmethod

from hil_drivers.driver import Driver, SettingsT
from hil_drivers.signals import Actuate, BoardCommand, BoardReading, Inject, SetMode, Uplink


class Board(Driver[SettingsT]):
    """Capabilities are named by the fields of `Inject`, `Actuate` and `BoardReading`."""

    accepts = (SetMode, Inject, Actuate, BoardCommand)
    gives = (BoardReading,)

    def __init__(self, settings: SettingsT) -> None:
        super().__init__(settings)
        self.uplink = Uplink()  # set it before `connect`, which sends it

    @abstractmethod
    def takes_setting(self, name: str) -> bool:
        """Whether the link can carry this uplinked setting. The board itself may still refuse it."""

    @abstractmethod
    def takes_modes(self) -> bool:
        """A board that takes none runs its law all the time, and its driver passes over `SetMode`."""

    @abstractmethod
    def takes_injected(self, field: str) -> bool: ...

    @abstractmethod
    def takes_actuation(self, field: str) -> bool: ...

    @abstractmethod
    def reports(self, field: str) -> bool: ...

    def asks_for(self, field: str) -> bool:
        """Whether it is to be sent this field of `Inject` even if the scenario's law does not read it."""
        return False

    def refuses_command(self, command: BoardCommand) -> str:
        """Why the link cannot carry one of the user's own commands; nothing if it can."""
        return "its driver takes no commands of your own"
