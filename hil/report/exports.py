"""Results for other programs: JUnit XML for CI servers, and CSV for spreadsheets."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree

from hil.report.files import write_new
from hil.trace.export import as_text

REPORT_FILE, JUNIT_FILE, SUMMARY_FILE = "report.html", "junit.xml", "summary.csv"

_FORBIDDEN_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")

JunitOutcome = Literal["passed", "failure", "error", "skipped"]


class JunitCase(NamedTuple):
    name: str
    outcome: JunitOutcome
    message: str = ""
    time_s: float = 0.0


def write_junit(
    path: Path,
    suite: str,
    cases: Sequence[JunitCase],
    properties: Mapping[str, object],
    notices: Sequence[str] = (),
) -> None:
    outcomes = [case.outcome for case in cases]
    totals = {
        "name": suite,
        "tests": len(cases),
        "failures": outcomes.count("failure"),
        "errors": outcomes.count("error"),
        "time": f"{sum(case.time_s for case in cases):.3f}",
    }
    root = ElementTree.Element("testsuites", _attributes(**totals))
    element = ElementTree.SubElement(
        root, "testsuite", _attributes(**totals, skipped=outcomes.count("skipped"))
    )
    listed = ElementTree.SubElement(element, "properties")
    for name, value in [*properties.items(), *(("notice", text) for text in notices)]:
        ElementTree.SubElement(listed, "property", _attributes(name=name, value=value))
    for case in cases:
        test = ElementTree.SubElement(
            element, "testcase", _attributes(classname=suite, name=case.name, time=f"{case.time_s:.3f}")
        )
        if case.outcome != "passed":
            detail = ElementTree.SubElement(test, case.outcome, _attributes(message=case.message))
            detail.text = _xml_text(case.message)
        elif case.message:
            ElementTree.SubElement(test, "system-out").text = _xml_text(case.message)
    if notices:  # some CI servers show only this, and others only the properties
        ElementTree.SubElement(element, "system-out").text = _xml_text("\n".join(notices))
    ElementTree.indent(root)
    write_new(path, f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n')


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers keep every digit, and None is an empty cell."""
    text = io.StringIO()
    csv.writer(text).writerows([_spreadsheet_cell(cell) for cell in row] for row in (header, *rows))
    write_new(path, text.getvalue())


def _xml_text(value: object) -> str:
    return _FORBIDDEN_IN_XML.sub("\ufffd", str(value))


def _attributes(**values: object) -> dict[str, str]:
    return {name: _xml_text(value) for name, value in values.items()}


def _spreadsheet_cell(value: object) -> object:
    return as_text(_xml_text(value)) if isinstance(value, str) else value
