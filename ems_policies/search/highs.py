"""Calling HiGHS safely."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from microgrid_env.horizon import Floats

from ..milp.matrices import Instance


class SolveError(RuntimeError):
    """The solver returned no usable plan."""


def new_highs(**options: Any) -> highspy.Highs:
    highs = highspy.Highs()
    for name, setting in {"output_flag": False, "threads": 1, **options}.items():
        if highs.setOptionValue(name, setting) != highspy.HighsStatus.kOk:  # HiGHS itself raises nothing
            raise SolveError(f"HiGHS refuses the option {name} = {setting!r}")
    return highs


def pass_model(
    highs: highspy.Highs, cost: Floats, starts: NDArray[Any], indices: NDArray[Any], numbers: Instance, integer: Any
) -> None:
    status = highs.passModel(
        *(len(cost), len(numbers.row_low), len(indices)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(cost, numbers.column_low, numbers.column_high, numbers.row_low, numbers.row_high),
        *(starts, indices, numbers.coefficients, np.broadcast_to(integer, len(cost)).astype(np.int32)),
    )
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refuses the model")


def run(highs: highspy.Highs) -> bool:
    """Solve, and say whether that reached the optimum, or the gap."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # Someone solved with other threads before us. Use their pool, and leave it as it is.
        highs.setOptionValue("threads", 0)
        highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)
