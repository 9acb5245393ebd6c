"""The errors that users can mend themselves."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy; `hil` exits with status 2."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        # A dotted scenario key, or "bench." and a bench key, so that file and line can be put in front.
        self.key = key


class FlightCodeError(Exception):
    """The user's flight code failed during a run. That run is aborted; the message gives time and cause."""
