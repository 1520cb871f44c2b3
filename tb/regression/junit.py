"""Results as the JUnit XML that CI servers read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from esrl.model.support.files import write_text


@dataclass(frozen=True)
class Case:
    """It passed if ``failure`` is empty; otherwise the first line of that is the message."""

    name: str
    seconds: float
    failure: str = ""


def write_junit(path: Path, name: str, cases: Sequence[Case]) -> None:
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name=name,
        tests=str(len(cases)),
        failures=str(sum(bool(case.failure) for case in cases)),
        errors="0",
        time=f"{sum(case.seconds for case in cases):.3f}",
    )
    for case in cases:
        element = ElementTree.SubElement(
            suite, "testcase", classname=name, name=case.name, time=f"{case.seconds:.3f}"
        )
        # XML cannot hold the control characters that a tool's log may.
        if text := re.sub(r"[\x00-\x08\x0b-\x1f]", "", case.failure):
            ElementTree.SubElement(element, "failure", message=text.split("\n")[0]).text = text
    ElementTree.indent(root)
    write_text(path, ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n")
