# nodoctest
"""The settings of the manual, which `make docs` builds."""

from importlib import metadata

from pygments.lexer import RegexLexer, bygroups, using
from pygments.lexers.python import PythonLexer
from pygments.token import Generic

project = "sage_tfl"
release = metadata.version(project)

extensions = ["sphinx.ext.autodoc", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
default_role = "math"  # as in Sage's own docstrings
nitpicky = True
highlight_language = "sage-session"

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_show_copyright = False


class SessionLexer(RegexLexer):
    """Python after Sage's prompts, and output elsewhere."""

    tokens = {  # noqa: RUF012
        "root": [
            (r"(sage: |\.{4}: )(.*\n)", bygroups(Generic.Prompt, using(PythonLexer))),
            (r".*\n", Generic.Output),
        ]
    }


def setup(app):
    app.add_lexer("sage-session", SessionLexer)
