"""Reading one source's column from a CSV file."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..sources import Renewable, Source, Wind
from .series import Series


def load_series(source: Source, folder: Path, timezone: str) -> Series:
    """Read the source's column, stamped by the file's first one, and convert it to kW."""
    path = folder / str(source.file)
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
        header = next(i for i, line in enumerate(lines) if source.column in line.split(","))
        table = pd.read_csv(path, skiprows=header)
        stamps = pd.DatetimeIndex(pd.to_datetime(table.iloc[:, 0], format="ISO8601"))
        stamps = stamps if stamps.tz else stamps.tz_localize(timezone, ambiguous="infer")
        values = table[source.column].to_numpy(float)
    except StopIteration:
        raise InputError(f"{path}: no column {source.column!r}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    seconds = stamps.as_unit("s").asi8
    steps = np.unique(np.diff(seconds))
    if len(steps) != 1 or steps[0] <= 0:
        raise InputError(f"{path}: the time stamps should rise in equal steps")
    capacity_kw = source.capacity_kw if isinstance(source, Renewable) else np.inf
    if isinstance(source, Wind) and source.power_curve:
        speeds, shares = np.array(source.power_curve).T
        kw = np.interp(values, speeds, shares, left=0, right=0) * capacity_kw
    else:
        factors = {"W": 1e-3, "kW": 1, "MW": 1e3, "pu": capacity_kw, "W/kWp": capacity_kw / 1000}
        kw = values * factors[str(source.unit)]
    return Series(int(seconds[0]), int(steps[0]), np.clip(kw, 0, capacity_kw))
