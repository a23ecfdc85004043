"""Repairs hyperspectral cubes from the damaged cube alone.

`inpaint` takes NumPy, masked, Dask and xarray arrays. `inpaint_file` takes a path, and
`inpaint_files` many.
"""

import os

from . import _native
from ._api import inpaint, inpaint_file, inpaint_files
from ._report import RepairWarning, Report

__all__ = ["RepairWarning", "Report", "inpaint", "inpaint_file", "inpaint_files"]
__version__: str = _native.VERSION

if _variable := _native.wanted_variable():
    os.environ.setdefault(*_variable)
