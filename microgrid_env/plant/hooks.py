"""Calling a device's own hooks, after each step of the kernel. Only those that a site uses are compiled."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..devices import table
from ..devices.device import Device, Store
from ..horizon import STEP_HOURS, Floats, Ints
from ..jit import NONE, clip, hot, jit, record_type
from ..jit.structs import Struct
from ..site.system import System
from .records import ACCOUNT_KEYS, Plant, State
from .spaces import device_places

_FIRST_ACCOUNT = ACCOUNT_KEYS.index(table.ACCOUNTS[0].key)
_LAST_ACCOUNT = _FIRST_ACCOUNT + len(table.ACCOUNTS)


class Hooks(Struct):
    """Those of one unit."""

    power_range: Any
    settle: Any
    now: NDArray[Any]  # their argument, for each environment: the unit's state, series and accounts, then its settings
    number: int  # among the site's devices
    state_at: Ints  # in a row of the observation
    series: Ints  # among the site's series
    accounts: Ints  # among the site's accounts
    deliverable_kwh: float  # These two are of its store, whose level is the first number of its state.
    kept_share: float  # in one step


def new_hooks(system: System, number: int, copies: int) -> Hooks:
    device = system.devices[number]
    kind = type(device)
    accounts = [account.key for account in (kind.energy_account(), *kind.accounts)]
    settings = {name: value for name, value in device if isinstance(value, int | float | None)}
    now = np.zeros(
        copies, record_type([*device.state, *(f"{name}_kw" for name in device.series), *accounts, *settings])
    )
    for name, value in settings.items():
        now[name] = np.nan if value is None else value
    places = device_places(system)[number]
    return Hooks(
        power_range=kind.power_range,
        settle=kind.settle,
        now=now,
        number=number,
        state_at=np.array([places[name] for name in device.state], np.int64),
        series=np.array([system.series_names.index(f"{device.title}.{name}") for name in device.series], np.int64),
        accounts=np.array([ACCOUNT_KEYS.index(key) for key in accounts], np.int64),
        deliverable_kwh=float(device.deliverable_kwh),
        kept_share=_kept_share(device),
    )


def _kept_share(device: Device) -> float:
    return float((1 - device.loss_per_hour) ** STEP_HOURS) if isinstance(device, Store) else 1.0


@hot
def _fill_state(values: Floats, hooks: Hooks, observation: Floats) -> None:
    for i in range(len(hooks.state_at)):
        values[i] = observation[hooks.state_at[i]]


@hot
def _fill_true_series(values: Floats, hooks: Hooks, mean_kw: Floats, step: int) -> None:
    for i in range(len(hooks.series)):
        values[len(hooks.state_at) + i] = mean_kw[hooks.series[i], step]


@jit
def look_ahead(hooks: Hooks, plant: Plant, state: State, env: int) -> None:
    """Find its range in the coming step: for the plant from the true series, and for policies from their forecasts."""
    now, values = hooks.now[env], hooks.now[env : env + 1].view(np.float64)
    observation, step = state.observation[env], state.devices[env, hooks.number]
    _fill_state(values, hooks, observation)
    _fill_true_series(values, hooks, state.mean_kw[env], state.step[env])
    step.low_kw, step.usual_kw, step.high_kw = hooks.power_range(now)
    place = plant.devices[hooks.number].range_at
    if place != NONE:
        for i in range(len(hooks.series)):
            values[len(hooks.state_at) + i] = observation[plant.forecast_at[hooks.series[i]]]
        observation[place], observation[place + 1], observation[place + 2] = hooks.power_range(now)


@jit
def _settle(hooks: Hooks, state: State, env: int) -> None:
    values, observation = hooks.now[env : env + 1].view(np.float64), state.observation[env]
    amounts = values[len(hooks.state_at) + len(hooks.series) :]
    _fill_state(values, hooks, observation)
    _fill_true_series(values, hooks, state.mean_kw[env], state.step[env] - 1)
    for i in range(len(hooks.accounts)):
        amounts[i] = 0.0
    amounts[0] = state.devices[env, hooks.number].taken_kwh
    hooks.settle(hooks.now[env])

    if hooks.deliverable_kwh:
        values[0] = clip(values[0], 0.0, 1.0) * hooks.kept_share
        state.accounts[env].stored_kwh += hooks.deliverable_kwh * (values[0] - observation[hooks.state_at[0]])
    for i in range(len(hooks.state_at)):
        observation[hooks.state_at[i]] = values[i]
    accounts = state.accounts[env : env + 1].view(np.float64)
    if hooks.number == 0:  # Units of one kind add to the same accounts.
        for i in range(_FIRST_ACCOUNT, _LAST_ACCOUNT):
            accounts[i] = 0.0
    for i in range(len(hooks.accounts)):
        accounts[hooks.accounts[i]] += amounts[i]


@jit
def finish_step(hooks: Hooks, plant: Plant, state: State, first: int, last: int) -> None:
    """For environments `first` to `last` - 1, which the kernel has just stepped."""
    for env in range(first, last):
        _settle(hooks, state, env)
        look_ahead(hooks, plant, state, env)
