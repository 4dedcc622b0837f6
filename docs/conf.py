"""The manual as a site that needs no network, to build or to read: make manual"""

from hydrodask import __version__

project = html_title = "hydrodask"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
highlight_language = "text"
default_role = "literal"  # docstrings mark code with single backticks
smartquotes = False  # quotes and dashes are typed as shown
autodoc_typehints = "none"  # the docstrings give them, with units
autodoc_member_order = "bysource"
napoleon_custom_sections = [("Attributes", "params_style")]  # some are also listed as properties
strip_signature_backslash = True
napoleon_use_rtype = False
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["style"], ["tables.css"]
