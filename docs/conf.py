"""Build the manual with `make docs`."""

import shutil
from pathlib import Path

import pymc_queues

project, release = "pymc-queues", pymc_queues.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
nb_execution_mode = "off"  # the notebooks hold their outputs, and `make notebooks` renews them

# Sphinx reads only its own folder.
_here = Path(__file__).parent
shutil.rmtree(_here / "notebooks", ignore_errors=True)
shutil.copytree(
    _here.parent / "notebooks", _here / "notebooks", ignore=shutil.ignore_patterns(".*")
)
