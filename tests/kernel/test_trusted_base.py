"""The manual's account of the kernel, held against the kernel."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
KERNEL = ROOT / "sage_tfl" / "kernel"
MANUAL = (ROOT / "docs" / "proofs.rst").read_text(encoding="utf-8")
FOLDERS = sorted(path.parent.name for path in KERNEL.glob("*/__init__.py"))


def lines_of_code(path):
    """The lines that are no comment, docstring or import."""
    source, skipped = path.read_text(encoding="utf-8"), set()
    for node in ast.walk(ast.parse(source)):
        is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        if is_docstring or isinstance(node, (ast.Import, ast.ImportFrom)):
            skipped.update(range(node.lineno, node.end_lineno + 1))
    lines = (line.strip() for i, line in enumerate(source.splitlines(), 1) if i not in skipped)
    return sum(1 for line in lines if line and not line.startswith("#"))


@pytest.mark.parametrize("folder", FOLDERS)
def test_each_folder_is_listed_with_its_files_and_its_size(folder):
    row = re.search(rf"``kernel/{folder}``\s+- (\d+)\s+- ((?:``\w+``,?\s+)+)", MANUAL)
    files = list((KERNEL / folder).glob("[a-z]*.py"))
    assert set(re.findall(r"\w+", row[2])) == {path.stem for path in files}
    assert int(row[1]) == pytest.approx(sum(map(lines_of_code, files)), rel=0.05)


def test_the_whole_size_is_as_stated():
    stated = re.search(r"about ([\d,]+) lines in all", MANUAL)[1].replace(",", "")
    assert int(stated) == pytest.approx(sum(map(lines_of_code, KERNEL.rglob("*.py"))), rel=0.03)


@pytest.mark.parametrize("folder", ["numerics", "transverse/paths", "simulation/regions"])
def test_each_file_that_computes_in_intervals_is_listed(folder):
    row = re.search(rf"- ``{folder}``\s+- ((?:``\w+``,?\s+)+)", MANUAL)
    files = {path.stem: path.read_text("utf-8") for path in (KERNEL.parent / folder).glob("*.py")}
    proving = {name for name, text in files.items() if "intervals.arithmetic import" in text}
    assert proving <= set(re.findall(r"\w+", row[1])) <= set(files)
