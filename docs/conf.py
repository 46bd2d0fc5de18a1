"""Sphinx's settings. ``./run sphinx-build docs site`` builds the manual as a site, without a network."""

import re
from pathlib import Path

import recycle

project = "recycle"
release = version = recycle.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
autodoc_member_order = "bysource"
autodoc_typehints_format = "short"
python_use_unqualified_type_names = True

html_theme = "furo"
html_title = f"recycle {release}"
html_show_copyright = False
html_copy_source = False


def public_names():
    """Each module with its names, from the table in api.md, which is the one list of them."""
    page = (Path(__file__).parent / "api.md").read_text(encoding="utf-8")
    for module, cell in re.findall(r"^\| `(recycle[\w.]*)` \| (.*) \|$", page, re.MULTILINE):
        names = re.split(r" with |, whose ", re.sub(r" \(with .*?\)", "", cell))[0]
        yield module, re.findall(r"`(\w+)", names)


def add_docstrings(app, page, source):
    if page != "docstrings":
        return
    for module, names in public_names():
        members = vars(__import__(module, fromlist=names))
        source[0] += f"\n## {module}\n\n```{{eval-rst}}\n"
        for name in names:
            if isinstance(members[name], type):
                source[0] += f".. autoclass:: {module}.{name}\n   :members:\n\n"
            else:
                source[0] += f".. autofunction:: {module}.{name}\n\n"
        source[0] += "```\n"


def setup(app):
    app.connect("source-read", add_docstrings)
