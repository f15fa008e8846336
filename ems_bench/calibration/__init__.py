"""Tuning a policy to an LHP, as in section V-B of the paper."""

from .search import MOST_DAYS, WRECKING_SHARE, Calibration, Day, calibrate, calibration_seeds, knob_of, run_calibrations

__all__ = [
    "MOST_DAYS",
    "WRECKING_SHARE",
    "Calibration",
    "Day",
    "calibrate",
    "calibration_seeds",
    "knob_of",
    "run_calibrations",
]
