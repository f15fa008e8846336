"""A forecaster of your own: microgrid-ems run klfn --forecaster experiments.my_forecaster:Persistence"""

import datetime as dt

import numpy as np


class Persistence:
    """Demand and solar repeat the last 24 hours, and wind stays as it was in the last 5 minutes."""

    def predict(self, time: dt.datetime, past_kw: np.ndarray) -> np.ndarray:
        forecast_kw = past_kw[:, -288:].copy()
        forecast_kw[1] = past_kw[1, -1]
        return forecast_kw
