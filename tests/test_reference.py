"""The reference lists all that is public, and each entry has an example."""

import ast
import builtins
import inspect
import re
import sys
from pathlib import Path
from pkgutil import resolve_name
from textwrap import dedent
from typing import get_args, get_origin

import pytest

import sage_tfl
from sage_tfl import aliases, catalog
from sage_tfl.faces import Face

DOCS = Path(__file__).parent.parent / "docs"
PAGES = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("reference/*.rst"))
NAMES = re.findall(r"^\.\. auto(?:class|exception):: ([\w.]+)", PAGES, re.MULTILINE)
LISTED = [resolve_name(name) for name in NAMES]


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("sage_tfl")


def methods_of(cls):
    """The public methods that the package gave to a class, inherited ones included."""
    members = inspect.getmembers(cls, callable)
    return {name: f for name, f in members if not name.startswith("_") and is_ours(f)}


def names_in_result(method):
    """The names in the annotation of a method's result. ``Face[Record]`` stands for its class."""
    result = ast.unparse(ast.parse(dedent(inspect.getsource(method))).body[0].returns)
    for cls in LISTED:
        for base in vars(cls).get("__orig_bases__", ()):
            if get_origin(base) is Face:
                result = result.replace(f"Face[{get_args(base)[0].__name__}]", cls.__name__)
    return set(re.findall(r"\w+", result))


def test_each_exported_name_is_listed_once():
    assert len(set(LISTED)) == len(LISTED)
    assert [name for name in sage_tfl.__all__ if getattr(sage_tfl, name) not in LISTED] == []


def test_the_catalog_lists_each_model_with_an_example():
    page = (DOCS / "catalog.rst").read_text(encoding="utf-8")
    assert set(re.findall(r":func:`(\w+)`", page)) == set(catalog.__all__)
    assert [n for n in catalog.__all__ if "EXAMPLES:" not in getattr(catalog, n).__doc__] == []


@pytest.mark.parametrize("cls", LISTED, ids=NAMES)
def test_a_class_and_its_methods_have_examples(cls):
    entries = {cls.__name__: cls, **methods_of(cls)}
    assert [name for name, f in entries.items() if "EXAMPLES:" not in (f.__doc__ or "")] == []


@pytest.mark.parametrize("cls", LISTED, ids=NAMES)
def test_what_a_method_returns_is_listed(cls):
    known = {listed.__name__ for listed in LISTED} | set(vars(aliases)) | set(vars(builtins))
    for name, method in methods_of(cls).items():
        scope = vars(sys.modules[method.__module__])
        for result in names_in_result(method) - known:
            assert result in scope, f"{name} returns {result}, which is unknown"
            assert not is_ours(scope[result]), f"{name} returns {result}, which is not listed"


def listed_under(cls):
    """The names in a class's entry: those that it gives one by one, or else the class's own."""
    heading = re.escape(f":: {NAMES[LISTED.index(cls)]}")
    entry = re.search(heading + r"\b.*\n((?: .*\n|\n)*)", PAGES)[1]
    return re.findall(r"automethod:: (\w+)", entry) if ":no-members:" in entry else vars(cls)


@pytest.mark.parametrize("cls", LISTED, ids=NAMES)
def test_a_method_is_listed_with_its_class_or_a_base(cls):
    documented = {name for base in cls.__mro__ if base in LISTED for name in listed_under(base)}
    assert set(methods_of(cls)) <= documented
