"""Sphinx's settings, for `make docs`."""

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

import slpm

project, release = "slpm", slpm.__version__
html_theme, html_title, html_show_copyright = "furo", f"slpm {release}", False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 3  # as on GitHub, so that the same links work in plain Markdown
smartquotes_action = "D"  # dashes only, so that quoted options can be copied
highlight_language = "none"
lexers["csv"] = TextLexer()

default_role = "code"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_use_rtype = False
napoleon_use_ivar = True
