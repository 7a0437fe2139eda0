"""SciPy's exact assignment solver, without the rest of `scipy.optimize`.

That package takes half a second to import, a tenth of a whole run, for the sake of one small
extension module. So the module is loaded by itself, and the public import is the fallback.
"""

import functools
import importlib.machinery
import importlib.util
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

Solver = Callable[[NDArray[np.float64]], tuple[NDArray[np.intp], NDArray[np.intp]]]


@functools.cache
def exact_solver() -> Solver:
    """`scipy.optimize.linear_sum_assignment`."""
    package = importlib.util.find_spec("scipy")
    folders = (
        [str(Path(package.origin).with_name("optimize"))] if package and package.origin else []
    )
    spec = importlib.machinery.PathFinder.find_spec("_lsap", folders)
    if spec and spec.loader:
        with suppress(ImportError, AttributeError):
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            return cast(Solver, module.linear_sum_assignment)
    from scipy.optimize import linear_sum_assignment

    return cast(Solver, linear_sum_assignment)
