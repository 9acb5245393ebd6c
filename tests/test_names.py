"""One name means one thing."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]


def repeated_classes(*folders):
    places = defaultdict(list)
    for path in (path for folder in folders for path in sorted(folder.rglob("*.py"))):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(f"{path}:{node.lineno}")
    return {name: found for name, found in places.items() if len(found) > 1}


def test_no_two_classes_share_a_name():
    assert repeated_classes(ROOT / "hil", ROOT / "drivers" / "hil_drivers") == {}


def test_a_leading_underscore_makes_no_new_name(tmp_path):
    (tmp_path / "can.py").write_text("class Frame: ...\nclass Bus: ...\n")
    (tmp_path / "link.py").write_text("class _Frame: ...\n")
    assert list(repeated_classes(tmp_path)) == ["Frame"]
