"""Sphinx settings."""

import fractile

project, release, copyright = "fractile", fractile.__version__, "the fractile contributors"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
html_theme, html_title = "furo", "fractile"
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_mock_imports = ["torch", "fractile._libraries.torch"]  # for `fractile.nn`
numpydoc_show_class_members = False
