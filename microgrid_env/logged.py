"""Running a policy through an episode, or through stretches of one, with a log of each step."""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .compiled import Pinned, jit, total
from .days.calendar import Calendar
from .env import MicrogridEnv, trace_of
from .horizon import STEP_SECONDS, Floats
from .plant.frequency.events import WorstEvents
from .plant.records import ACCOUNT_KEYS, Seconds
from .spaces import Observation

_HITS = ACCOUNT_KEYS.index("limit_hit_seconds")


class Log(NamedTuple):
    """A row for each step."""

    accounts: Floats  # in the order of `account_keys`
    unit_kw: Floats  # mean delivered power
    running_hours: Floats  # of each generator
    on: Floats  # this and the next are at the step's end
    soc: Floats
    life_used: Floats  # the share of each battery's cycle life
    minute_of_day: Floats
    solve_seconds: Floats
    corrections: list[str]


@jit
def _fill_units(row: Floats, delivered_kw: Floats, orders: Any, on: Floats, soc: Floats, life_used: Floats) -> None:
    for u in range(len(orders)):
        row[u] = total(delivered_kw[u]) / STEP_SECONDS
    for g in range(len(on)):
        row[len(orders) + g], row[len(orders) + len(on) + g] = orders[g].seconds / 3600, on[g]
    for b in range(len(soc)):
        row[b - 2 * len(soc)], row[b - len(soc)] = soc[b], life_used[b]


@jit
def _fill_turns(out: Floats, soc: Floats) -> int:
    """The first and the last point, and those at which the direction changes. Returns their number."""
    count = 0
    for t in range(len(soc)):
        if t == 0 or t == len(soc) - 1 or np.sign(soc[t] - soc[t - 1]) != np.sign(soc[t + 1] - soc[t]):
            out[count] = soc[t]
            count += 1
    return count


class Detail:
    """What is kept of the seconds: each battery's turning points, the most eventful step, and the worst dips."""

    def __init__(self, first_soc: Floats) -> None:
        self.close_up: dict[str, Floats] = {}
        self.close_up_step, self.events = 0, WorstEvents()
        self._turns = [[np.array([soc])] for soc in first_soc]
        self._room, self._most_eventful = np.zeros(STEP_SECONDS), (-1.0, 0.0)

    def add(self, step: int, seconds: Seconds, eventful: tuple[float, float]) -> None:
        if eventful > self._most_eventful:
            self.close_up, self.close_up_step, self._most_eventful = trace_of(seconds), step, eventful
        for b, own in enumerate(self._turns):
            own.append(self._room[: _fill_turns(self._room, seconds.soc[b])].copy())

    @property
    def turns(self) -> list[Floats]:
        return [np.concatenate(own) for own in self._turns]


class LoggedEnv(MicrogridEnv):
    """Steps with none of Gymnasium's `info`. With `across_gaps`, the caller must jump over gaps in the data."""

    def __init__(self, *arguments: Any, across_gaps: bool = False, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._simulator.calendar = Calendar(self.system, self._simulator.steps, across_gaps)

    def run(
        self,
        act: Callable[[Observation], Any],
        steps: int,
        detail: Detail | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Log:
        simulator, seconds, fill_units = self._simulator, self._seconds, Pinned(_fill_units)
        now = self._observations.unpack(self._observation)
        on, soc, life_used = now["generator_on"], now["soc"], simulator.state.life_used[0]
        if detail:
            self._bus = simulator.new_bus(keeps_log=True)
        accounts, units = np.zeros((steps, len(self._accounts))), np.zeros((steps, 3 * len(on) + 3 * len(soc)))
        first, solve_seconds, corrections = self.step_number, np.zeros(steps), []
        for step in range(steps):
            obs = self._observe()
            began = time.perf_counter()
            try:
                action = act(obs)
                solve_seconds[step] = time.perf_counter() - began
                corrections.append(self._advance(action))
            except (Exception, SystemExit) as error:
                error.add_note(f"in step {first + step}")
                raise
            accounts[step] = self._accounts
            fill_units(units[step], seconds.delivered_kw, seconds.orders, on, soc, life_used)
            if detail:
                detail.add(step, seconds, (accounts[step, _HITS], sum(now["recent_fluctuation_kw"].tolist())))
                if self._bus:
                    detail.events.add(step, self._bus)
            if progress:
                progress(step + 1, steps)
        parts = np.split(units, np.cumsum([len(on) + len(soc), len(on), len(on), len(soc)]), axis=1)
        minutes = simulator.state.minute_of_day[0, first : first + steps].copy()
        accounts = np.ascontiguousarray(accounts[:, : len(simulator.account_keys)])
        return Log._make([accounts, *parts, minutes, solve_seconds, ["; ".join(own) for own in corrections]])

    @property
    def soc(self) -> Floats:
        return self._observations.unpack(self._observation)["soc"].copy()

    @property
    def mean_kw(self) -> Floats:
        """Demand, available wind and available solar in each step of the episode."""
        return self._simulator.state.mean_kw[0, :, : self._simulator.steps]

    @property
    def step_number(self) -> int:
        return int(self._simulator.state.step[0])

    def jump(self, step: int) -> None:
        """Go on from this step of the episode, with the plant as it is."""
        self._simulator.jump(step)
        self._steps_left = self._simulator.steps - step

    def save_plant(self) -> dict[str, Any]:
        """The state of the generators and batteries, in plain numbers."""
        state = self._simulator.state
        turns = [own[:count].tolist() for own, count in zip(state.turns[0], state.turn_count[0], strict=True)]
        saved = {"observation": self._observation.tolist(), "agc_kw": state.agc_kw[0].tolist(), "turns": turns}
        swing = self._simulator.swing
        return saved | ({"bus": [swing.moments[0].tolist(), swing.waited[0].tolist()]} if self._bus else {})

    def restore_plant(self, saved: Mapping[str, Any]) -> None:
        """Take up what `save_plant` or `plant_at` gave. Jump after this."""
        self._simulator.make_room(max(map(len, saved["turns"]), default=0))
        state = self._simulator.state
        self._observation[:], state.agc_kw[0] = saved["observation"], saved["agc_kw"]
        swing = self._simulator.swing
        swing.moments[0], swing.waited[0] = (tuple(saved["bus"][0]), saved["bus"][1]) if "bus" in saved else (0, 0)
        for b, turns in enumerate(saved["turns"]):
            state.turns[0, b, : len(turns)], state.turn_count[0, b] = turns, len(turns)

    def plant_at(self, soc: list[float]) -> dict[str, Any]:
        """As an episode would begin with these states of charge."""
        observation = self._simulator.first_observation({"soc": soc})
        return {"observation": observation.tolist(), "agc_kw": [0.0], "turns": [[[own, 0.0]] for own in soc]}
