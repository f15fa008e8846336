"""A policy's plan for a real plant's next 24 hours."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ems_policies import Plan, Policy
from ems_policies.margin import Learnt, feedback_of
from ems_policies.plan import device_columns, name_of_store, other_stores
from ems_policies.seasons import day_of, store_values
from microgrid_env import InputError, System
from microgrid_env.horizon import INTERVAL_STEPS, STEP_MINUTES, STEP_SECONDS, STEPS_PER_DAY
from microgrid_env.plant.description import BY_CONTROLLER
from microgrid_env.plant.spaces import Dated, Observation
from microgrid_env.recording.live_plant import Present
from microgrid_env.settings.series import runs_of

from ..episodes.evaluation import control_of, count_fallbacks, policy_notes, scenarios_for
from ..episodes.result import as_schedule, on_time_axis, step_table
from ..episodes.summary import provenance
from ..year.seasonal import unknown_seasons
from .grid import expected_states, grid_columns, meter
from .plant_state import FORMAT_VERSION, EarlierPlan, PlantState

_FROM_PROVENANCE = ("site", "currency", "forecasts", "repairs", "notes")


@dataclass(frozen=True, eq=False)
class Advice:
    system: System
    policy: str
    state: PlantState
    action: dict[str, Any]  # for the first 5 minutes
    schedule: pd.DataFrame  # with the columns of `Plan.to_frame`, or its main ones
    learnt: Learnt | None
    warnings: list[str]  # which need the operator's attention
    notes: list[str]
    worth_per_kwh: dict[str, float]  # in each store that outlasts the plan, at its present level
    outages: list[tuple[pd.Timestamp, pd.Timestamp]]  # of the grid, which the plan expects

    def record(self) -> dict[str, Any]:
        """In plain values, for JSON."""
        about = provenance(self.system, self.warnings + self.notes)
        times = [time.isoformat() for time in self.schedule.index]
        rows = self.schedule.astype({key: int for key in self.schedule if key.startswith("on:")}).to_dict("records")
        outages = [{"start": start.isoformat(), "end": end.isoformat()} for start, end in self.outages]
        return {
            "format_version": FORMAT_VERSION,
            "at": times[0],
            "policy": str(self.policy),
            **{key: about[key] for key in _FROM_PROVENANCE},
            "generators": [generator.name for generator in self.system.generators],
            "batteries": [battery.name for battery in self.system.batteries],
            **_device_names(self.system),
            "state": self.state.model_dump(exclude_none=True),
            **({"worth_per_kwh": self.worth_per_kwh} if self.worth_per_kwh else {}),
            **({"grid_outages": outages} if self.system.grid else {}),
            "learnt": self.learnt and self.learnt.model_dump(),
            "action": {key: np.asarray(value).tolist() for key, value in self.action.items()},
            "intervals": [{"time": time, **row} for time, row in zip(times, rows, strict=True)],
        }


def advise(present: Present, policy: Policy, name: str, state: PlantState, earlier: EarlierPlan | None) -> Advice:
    """A policy that makes no plan of its own is run through a day in which the forecasts come true."""
    system = present.system
    control = control_of(policy)
    if control == BY_CONTROLLER:
        raise InputError(f"policy: {name} leaves each second to the plant's controller, so it has no plan")
    has_outcome = earlier is not None and _is_repeatable(present, earlier)
    carried = _carried_over(present, state, earlier, control, has_outcome) if earlier else {}
    warnings = list(present.notes)
    if system.grid:
        states, doubts = expected_states(present, state.grid_connected)
        readings = meter(present, state, earlier, carried.pop("import_kwh", None))
        state = state.model_copy(update={"grid_connected": bool(states[0]), **readings})
        present = present.with_grid(present.time, states)
        warnings += doubts
    obs = present.observe(_options(state), scenarios_for(policy))
    obs |= carried
    policy.reset()
    feedback = feedback_of(policy)
    if feedback and earlier and earlier.learnt and earlier.policy == name:
        feedback.restore(earlier.learnt, has_outcome=has_outcome)
    state = state.model_copy(update={"soc_segments": obs["soc_segments"].tolist()})
    action = policy.act(obs)
    if count_fallbacks(policy):
        raise RuntimeError(f"{name} found no plan for this state")
    learnt = feedback.save() if feedback else None
    notes = []
    if isinstance(plan := getattr(policy, "last_plan", None), Plan):
        schedule = replace(plan, start=present.time).to_frame()
    else:
        env = present.rehearsal(obs, _options(state), control)

        def act(later: Observation) -> Any:
            today = Dated(later, obs.day_of_year) if isinstance(obs, Dated) else later
            return policy.act(today) if env.step_number else action

        log = env.run(act, STEPS_PER_DAY)
        steps = step_table(system, log, control, present.time.isoformat())
        of_devices = device_columns(system, np.array(env.device_kw), log.levels[:, len(system.batteries) :])
        schedule = as_schedule(on_time_axis(steps)).assign(**of_devices)
        notes.append("the policy makes no plan, so this is what it would do if the forecasts came true")
    for reservoir, kw in zip(system.reservoirs, obs.get("inflow_forecast_kw", ()), strict=True):
        by_step = np.repeat(kw, INTERVAL_STEPS).astype(float)
        schedule[f"inflow_forecast_kw:{reservoir.name}"] = by_step[schedule["lead_minutes"] // STEP_MINUTES]
    outages = []
    if system.grid:
        schedule = schedule.assign(**grid_columns(present, schedule, states))
        outages = [tuple(schedule.index[0] + pd.to_timedelta(span, unit="s")) for span in runs_of(states == 0)]
    warnings += policy_notes(policy) + unknown_seasons(system)
    return Advice(system, name, state, action, schedule, learnt, warnings, notes, _worth(system, state, obs), outages)


def _worth(system: System, state: PlantState, obs: Observation) -> dict[str, float]:
    batteries = zip(system.batteries, state.soc, strict=True)
    levels = [*((soc - unit.soc_min) / (unit.soc_max - unit.soc_min) for unit, soc in batteries), *state.level]
    found = store_values(system).items()
    return {name_of_store(system.stores[s]): float(values.at(day_of(obs), levels[s])) for s, values in found}


def _device_names(system: System) -> dict[str, list[str]]:
    """In the order of the action's lists, and in that of the state's levels."""
    return {
        "devices": [device.title for device in system.devices if device.has_set_point],
        "stores": [store.title for store in other_stores(system)],
    }


def _options(state: PlantState) -> dict[str, Any]:
    """Those of an env's `reset`."""
    return state.model_dump(exclude={"soc_segments", "grid_connected"}, exclude_none=True)


def _is_repeatable(present: Present, earlier: EarlierPlan) -> bool:
    """Whether the earlier plan's first step is over, was for the same units, and lies in no gap of the logs."""
    start = earlier.at.timestamp()
    series = [log for name, log in present.system.measured.items() if name != "grid.available"]
    gaps = [gap for log in series for gap in [(0, log.start), *log.gaps]]
    is_logged = not any(first < start + STEP_SECONDS and last > start for first, last in gaps)
    has_same_units = earlier.generators + earlier.batteries == present.system.unit_names
    has_same_devices = earlier.model_dump(include={"devices", "stores"}) == _device_names(present.system)
    has_same_grid = (earlier.state.grid_connected is None) == (present.system.grid is None)
    return earlier.at < present.time and is_logged and has_same_units and has_same_devices and has_same_grid


def _carried_over(
    present: Present, state: PlantState, earlier: EarlierPlan, control: str, has_outcome: bool
) -> dict[str, Any]:
    """The parts of the observation that depend on what went before, and any `import_kwh` of the earlier step."""
    system = present.system
    obs: Observation = {}
    try:
        if has_outcome:
            if system.grid:
                present = present.with_grid(earlier.at, np.array([earlier.state.grid_connected], float))
            obs |= present.outcome(earlier.at, _options(earlier.state), earlier.action, control)
        is_alike = earlier.batteries == [battery.name for battery in system.batteries]
        if is_alike and np.shape(earlier.state.soc_segments or []) == (len(earlier.state.soc), system.depth_segments):
            obs["soc_segments"] = present.segments(earlier.state.soc_segments, earlier.state.soc, state.soc)
    except (IndexError, ValueError) as error:
        raise InputError(f"--after: the plan's state or action does not fit the site: {error}") from None
    return obs
