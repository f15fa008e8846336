"""The MILP's block for each kind of device. It is the function `add_block` of the module named after the kind's key."""

import importlib

from microgrid_env import System

from ..milp.problem import Block


def device_blocks(system: System) -> tuple[Block, ...]:
    return tuple(importlib.import_module(f".{key}", __name__).add_block for key in system.devices_by_key)
