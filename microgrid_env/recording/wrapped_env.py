"""Running a policy through an env that a user made, with a log of each step."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium

from ..days.calendar import Start
from ..env import MicrogridEnv
from ..errors import InputError
from ..horizon import STEP_HOURS, STEP_SECONDS, Floats
from .logged_env import Detail, Log, Recorder


class GivenEnv:
    """Observations and actions pass through all the wrappers. The log is of what the plant inside them did."""

    def __init__(self, env: Any) -> None:
        if not isinstance(inner := env.unwrapped, MicrogridEnv):
            kind = type(inner).__name__
            raise InputError(f"the env should be a single one from gymnasium.make('microgrid_env/...'), got {kind}")
        self._outer = env
        self._inner = inner
        self.system = inner.system
        self.control = inner.control
        self.hours = inner._simulator.steps * STEP_HOURS
        self.has_forecaster = inner._simulator.has_forecaster
        self.observation_space = env.observation_space
        self.wrappers: list[str] = []  # the outermost first
        while isinstance(env, gymnasium.Wrapper):
            self.wrappers.append(type(env).__name__)
            env = env.env

    def reset(self, seed: int, start: Start | None) -> tuple[Any, dict[str, Any]]:
        """The first observation, with the seed and any start. A wrapper may have chosen others, or taken steps."""
        self._obs, _ = self._outer.reset(seed=seed, options={} if start is None else {"start": start})
        day = dict(self._inner._day)
        if "start" in day:
            calendar = self._inner._simulator.calendar
            day["start"] = calendar.iso(calendar.choose(day["start"], seed) + self.step_number * STEP_SECONDS)
        return self._obs, day

    @property
    def soc(self) -> Floats:
        return self._inner._observations.unpack(self._inner._observation)["soc"].copy()

    @property
    def step_number(self) -> int:
        return int(self._inner._simulator.state.step[0])

    @property
    def steps_left(self) -> int:
        return self._inner._simulator.steps - self.step_number

    def run(
        self, act: Callable[[Any], Any], steps: int, detail: Detail, progress: Callable[[int, int], None] | None = None
    ) -> Log:
        """Go on after `reset` until the episode ends. A wrapper may end it early, or repeat an action."""
        recorder = Recorder(self._inner, steps, detail)
        self._inner._after_step = recorder.add
        is_over = False
        try:
            while not is_over and recorder.count < steps:
                began = time.perf_counter()
                action = act(self._obs)
                recorder.solve_seconds[recorder.count] += time.perf_counter() - began
                self._obs, _, terminated, truncated, _ = self._outer.step(action)
                is_over = terminated or truncated
                if progress:
                    progress(recorder.count, recorder.count if is_over else steps)
        except (Exception, SystemExit) as error:
            error.add_note(f"in step {self.step_number}")
            raise
        finally:
            self._inner._after_step = None
        if not recorder.count:
            raise InputError("a wrapper ended the episode before the plant had taken a step")
        return recorder.log
