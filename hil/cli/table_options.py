"""Options of the commands that read a table."""

from typing import Annotated

from hil.cli.options import flag, option

TimeColumn = Annotated[
    str | None, option("COLUMN", "The table's time, by heading or place from 1.", "--time")
]
TimeUnit = Annotated[
    str | None,
    option("U", "s, ms, us, min, h, days, jd, mjd, gmat-mjd or doy, where it is not clear.", "--time-unit"),
]
RowStep = Annotated[float | None, option("S", "Seconds between the rows of a table with no time.", "--step")]
RowLabel = Annotated[str | None, option("LABEL", "Take only the lines with this label.", "--rows")]
DryRun = Annotated[bool, flag("--dry-run", "Say how the file is read, and do nothing more.")]
