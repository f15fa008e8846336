"""A trained agent's file: numpy's .npz, with a header in JSON and no pickle. docs/learned.md has the format."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import field_validator

from microgrid_env import InputError
from microgrid_env.settings.schema import Count, Positive, Settings, known_version, validate

from .network import Layer, Network

FORMAT_VERSION = 2  # Version 1 has no `training_spans`.
_MOST_BYTES = 200_000_000  # unpacked; far above any real agent's
_UNREADABLE = (ValueError, KeyError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error)


class Check(Settings):
    """How the agent did on the days by which training is watched, as means a day."""

    steps: int  # that it had been trained for
    adjusted_cost: float
    lhp: float


class Header(Settings):
    """What an agent was trained on, and how."""

    format_version: Count
    site: str
    plant: dict[str, float]  # what a site must share with this one; see fit.py
    conditions: dict[str, Any]  # its other settings
    mean_demand_kw: Positive
    control: str
    target_lhp: float
    seed: int
    cpu_minutes: float
    checks: tuple[Check, ...]
    training_spans: tuple[tuple[int, int], ...] | None = None  # in the site's data, as seconds since 1970 UTC

    _is_a_known_format = field_validator("format_version")(known_version(FORMAT_VERSION))


class Weights(NamedTuple):
    header: Header
    network: Network


def weights_bytes(weights: Weights) -> bytes:
    arrays: dict[str, Any] = {"header": np.frombuffer(weights.header.model_dump_json().encode(), np.uint8)}
    for i, layer in enumerate(weights.network):
        arrays |= {f"weights_{i}": layer.weights, f"biases_{i}": layer.biases}
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def read_weights(path: Path) -> Weights:
    try:
        content = io.BytesIO(path.read_bytes())
    except OSError as error:
        raise InputError(f"weights: cannot read {path}: {error.strerror}") from None
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise ValueError("it is too large")
        content.seek(0)
        with np.load(content, allow_pickle=False) as arrays:
            header = _header_of(json.loads(bytes(arrays["header"])), path)
            count = sum(name.startswith("weights_") for name in arrays)
            network = [_layer(arrays[f"weights_{i}"], arrays[f"biases_{i}"]) for i in range(max(count, 1))]
    except InputError:
        raise
    except _UNREADABLE:
        raise InputError(f"weights: {path} is damaged, or was not made by `microgrid-ems train`") from None
    return Weights(header, network)


def _header_of(fields: Any, path: Path) -> Header:
    if not isinstance(fields, dict):
        raise ValueError("its header is no table")
    return validate(Header, fields, path)


def _layer(weights: Any, biases: Any) -> Layer:
    layer = Layer(np.asarray(weights, np.float32), np.asarray(biases, np.float32))
    has_shape = layer.weights.ndim == 2 and layer.biases.shape == layer.weights.shape[1:]
    if not (has_shape and all(np.isfinite(array).all() for array in layer)):
        raise ValueError("a layer is not a matrix and a vector of finite numbers")
    return layer
