"""Calling HiGHS safely."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from ..milp.matrices import Instance
from ..milp.problem import SolveError


def new_highs(**options: Any) -> highspy.Highs:
    highs = highspy.Highs()
    for name, setting in {"output_flag": False, "threads": 1, **options}.items():
        if highs.setOptionValue(name, setting) != highspy.HighsStatus.kOk:  # HiGHS itself raises nothing
            raise SolveError(f"HiGHS refuses the option {name} = {setting!r}")
    return highs


def pass_model(highs: highspy.Highs, starts: NDArray[Any], indices: NDArray[Any], lp: Instance, integer: Any) -> None:
    """Load a model whose matrix is in compressed rows. `integer` is one flag for each column, or one for all."""
    status = highs.passModel(
        *(len(lp.cost), len(lp.row_low), len(indices)),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), lp.offset),
        *(lp.cost, lp.column_low, lp.column_high, lp.row_low, lp.row_high),
        *(starts, indices, lp.coefficients, np.broadcast_to(integer, len(lp.cost)).astype(np.int32)),
    )
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refuses the model")


def run(highs: highspy.Highs) -> bool:
    """Solve, and say whether that reached the optimum, or the gap."""
    # The first solve makes a pool of threads, and HiGHS then refuses any solve that asks for another number.
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        highs.setOptionValue("threads", 0)  # so use the user's pool, and leave it as it is
        highs.run()
        highs.setOptionValue("threads", 1)
    else:
        highs.resetGlobalScheduler(True)  # and leave none of ours behind
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)
