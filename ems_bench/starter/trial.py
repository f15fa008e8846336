"""Loading one source on trial, before there is a site."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from microgrid_env.data.load import Loader
from microgrid_env.site.schema import validate
from microgrid_env.site.series import Series
from microgrid_env.site.sources import Demand, Solar, Source, Wind

_KINDS: dict[str, type[Source]] = {"demand": Demand, "wind": Wind, "solar": Solar}


def try_source(name: str, keys: dict[str, Any], folder: Path, zone: str) -> Series:
    """Load one source by itself. The folder that its files are relative to need not exist yet."""

    def resolved(table: dict[str, Any]) -> dict[str, Any]:
        files = [os.path.normpath(folder.resolve() / file) for file in np.atleast_1d(table.get("file", []))]
        parts = {"part": [resolved(part) for part in table["part"]]} if "part" in table else {}
        return table | {"file": files} | parts

    source = validate(_KINDS[name], resolved(keys), name)
    return Loader({name: source}, folder, zone, {}).load(name)
