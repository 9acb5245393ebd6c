"""A computer that sleeps leaves its supplies on, and its monotonic clock hides the gap."""

import contextlib
import shutil
import subprocess
import time
from collections.abc import Iterator

# Each holds its lock until `cat` ends, which it does with this process, however that ends.
_INHIBITORS = (
    ("systemd-inhibit", "--what=sleep", "--who=hil", "--why=A bench is running", "cat"),
    ("caffeinate", "-i", "-s", "cat"),
)
_SHORTEST_SLEEP_S = 0.5


class SleepBlock:
    def __init__(self, process: "subprocess.Popen[bytes] | None") -> None:
        self._process = process

    @property
    def held(self) -> bool:
        """A refusal takes a moment to show."""
        return self._process is not None and self._process.poll() is None


@contextlib.contextmanager
def sleep_blocked() -> Iterator[SleepBlock]:
    process = None
    if command := next((words for words in _INHIBITORS if shutil.which(words[0])), None):
        with contextlib.suppress(OSError):
            quiet = subprocess.DEVNULL
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
            )
    try:
        yield SleepBlock(process)
    finally:
        if process:
            try:
                process.communicate(timeout=1.0)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def _hidden_s() -> float:
    """It grows by the length of each sleep. Without Linux's clock for that, also if the date is set."""
    through_sleep_s = (
        time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.time()
    )
    return through_sleep_s - time.monotonic()


class SleepWatch:
    def __init__(self) -> None:
        self._start_s = max(_hidden_s(), _hidden_s())

    @property
    def slept_s(self) -> float:
        """Zero unless the computer has slept since this was made."""
        slept_s = _hidden_s() - self._start_s  # a pause between its two clocks can only make it smaller
        return slept_s if slept_s >= _SHORTEST_SLEEP_S else 0.0
