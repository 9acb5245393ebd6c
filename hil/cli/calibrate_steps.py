"""What the commands of `hil calibrate` share: checks of their options, and what they print and write."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from hil.cli.options import option
from hil.cli.outcome import emit_json, finish, say
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.commissioning.calibrate import Fitted
    from hil.commissioning.source import SampleSource

FieldUnit = Annotated[str | None, option("U", "uT, nT, mG, G or T, where the headings give none.")]

_LABEL_WIDTH = 34


def table_source(log: Path | None) -> "SampleSource | None":
    from hil.commissioning.source import SampleSource

    return SampleSource(log) if log and log.suffix.lower() != ".mcap" else None


def refuse_without(log: Path | None, **options: object) -> None:
    """Someone who forgot --from must not find the coils switched on."""
    for name, value in options.items():
        if value not in (None, "") and value is not False and table_source(log) is None:
            raise InputError(f"--{name.replace('_', '-')} describes a table; name that with --from")


def refuse_with(log: Path | None, **options: object) -> None:
    for name, value in options.items():
        if value and log:
            raise InputError(f"--{name.replace('_', '-')} is for a run on a bench; leave it or --from out")


def show_reading(source: "SampleSource", dry_run: bool) -> None:
    """Before the fit, so that it is seen also when that is refused. A dry run ends here."""
    from hil.report.terminal import plain

    if source.understanding:
        print(plain(f"{source.understanding}\n"))
    if dry_run:
        finish({"understood": source.understanding, "file": None}, *source.warnings)


def finish_calibration(fitted: "Fitted", log: Path | None, out: Path, key: str) -> None:
    save_and_show(
        fitted, log, out, f"To use it, set `calibrations.{key}` in the bench file to that file's path."
    )


def save_and_show(fitted: "Fitted", log: Path | None, out: Path, advice: str) -> None:
    """The files go beside the recording that this command made, or else into a new folder."""
    from hil.commissioning.calibrate import save_calibration
    from hil.commissioning.calibration_report import calibration_rows
    from hil.report.terminal import plain
    from hil.run.folder import make_folder

    calibration, recording = fitted.calibration, None if log else Path(fitted.calibration.source)
    folder = recording.parent if recording else make_folder(out, f"{calibration.kind}-calibration")
    file, page = save_calibration(fitted, folder)
    rows = [*calibration_rows(calibration), ("origin", calibration.origin), ("file", file), ("plots", page)]
    for name, text in rows:
        if name != "columns":  # they were shown with the reading
            print(plain(name.ljust(_LABEL_WIDTH) + str(text).replace("\n", "\n" + " " * _LABEL_WIDTH)))
    print(plain(advice))
    for warning in calibration.warnings:
        say(f"hil: warning: {warning}")
    trace = str(recording) if recording and recording.suffix == ".mcap" else None
    emit_json(calibration.model_dump(mode="json") | {"file": str(file), "plot": str(page), "trace": trace})
