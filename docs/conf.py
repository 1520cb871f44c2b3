"""Builds the manual as a site: `make site`."""

import re

from esrl import __version__

project, release = "esrl", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False

# The pages link to each other's headings as they do on GitHub.
myst_heading_anchors = 4
# In a docstring, `Name` links to a public name, and is set as code otherwise.
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints_format = "short"
python_use_unqualified_type_names = True


def _add_contents(app, name, source):
    """Make the sidebar from the index's plain lists, which also read well on GitHub."""
    if name == "index":
        for caption, items in re.findall(r"^## (.*)\n\n((?:- .*\n)+)", source[0], re.M):
            pages = "\n".join(re.findall(r"^- \[.*?\]\((\S+)\.md\)", items, re.M))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def setup(app):
    app.connect("source-read", _add_contents)
