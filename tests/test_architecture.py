"""The layout: no circle of imports, one class to a name, and a true map in each folder."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import sage_tfl

ROOT = Path(sage_tfl.__file__).parent
FILES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imported_by(module):
    package = module if FILES[module].stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = resolve_name("." * node.level + (node.module or ""), package)
            for name in node.names:
                yield f"{base}.{name.name}" if f"{base}.{name.name}" in FILES else base


def test_no_two_files_have_one_name():
    names = [path.name for path in FILES.values() if path.stem != "__init__"]
    assert [name for name in set(names) if names.count(name) > 1] == []


def test_imports_form_no_circle():
    """Be it inside a function, or for types alone."""
    graph = {module: set(imported_by(module)) for module in FILES}
    assert "sage_tfl.system" in graph["sage_tfl"]
    # A circle raises an error that names its modules.
    assert list(TopologicalSorter(graph).static_order())


def test_no_two_classes_share_a_name():
    texts = (path.read_text(encoding="utf-8") for path in FILES.values())
    counts = Counter(name for text in texts for name in re.findall(r"(?m)^class (\w+)", text))
    # Exported Python stands alone, and so defines two of the errors for itself.
    repeated = {name for name, count in counts.items() if count > 1}
    assert repeated == {"SingularityError", "InfeasibleError"}


def test_each_file_is_on_the_map_of_its_folder():
    missing = []
    for module in FILES:
        package, _, name = module.rpartition(".")
        # The manual has the map of the top folder, and lists the catalog by its models.
        if package not in ("", "sage_tfl", "sage_tfl.catalog"):
            text = ast.get_docstring(ast.parse(FILES[package].read_text(encoding="utf-8")))
            if not re.search(rf"[`.]{name}\b", text):
                missing.append(module)
    assert missing == []
