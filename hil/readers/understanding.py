"""What a reader took a file to be, for the user to check."""

import msgspec


class UsedColumn(msgspec.Struct, frozen=True):
    place: int  # from 1
    heading: str
    unit: str | None

    def __str__(self) -> str:
        return f"{self.place}: {self.heading}" + (f" in {self.unit}" if self.unit else "")


class Understanding(msgspec.Struct):
    format: str
    rows: int
    left_out: dict[str, int] = {}  # by reason
    columns: list[UsedColumn] = []
    time: str | None = None  # its kind
    start_utc: str | None = None
    span_s: float | None = None

    def facts(self) -> list[tuple[str, str]]:
        """Each with its label."""
        time = "none" if self.time is None else f"{self.time}, over {self.span_s:.10g} s"
        left_out = ", ".join(f"{count} {reason}" for reason, count in self.left_out.items())
        return [
            ("format", self.format),
            *([("columns", "; ".join(map(str, self.columns)))] if self.columns else []),
            ("time", time + (f" from {self.start_utc}" if self.start_utc else "")),
            ("rows", str(self.rows)),
            ("left out", left_out or "none"),
        ]

    def __str__(self) -> str:
        return "\n".join(f"{label:9} {text}" for label, text in self.facts())
