"""Between the plain environment's rows, and an agent's features, moves and levers."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ...horizon import Floats, Ints
from ...jit import Pinned, jit
from ...plant import records as at
from ...plant.queries import Mask, PlantRules
from ...plant.records import ORDER, Plant, ordered
from ...plant.reservoirs import limit_as_observed
from ...plant.spaces import Rows, observation_parts
from ...site.system import System
from ..actions import FlatActions
from .dispatch import fill_action
from .features import Features, Sight
from .moves import commit, count_moves, fill_allowed
from .records import BATTERY_LEVERS, MARGIN_LEVERS, Workspace

_LARGEST = np.finfo(np.float32).max  # Most features lie near -1 to 1, but a power may be any multiple of the demand.


@jit
def _expect(plant: Plant, observation: Floats, stays_tied: bool) -> None:
    """Give the plant the water and the grid on which a move can count."""
    limit_as_observed(plant, observation)
    for tie in plant.ties:
        tie.is_closed = stays_tied


@jit
def _fill_all_allowed(allowed: Mask, plant: Plant, observations: Floats, least_kw: Floats, stays_tied: Mask) -> None:
    for env in range(len(allowed)):
        _expect(plant, observations[env], stays_tied[env])
        fill_allowed(allowed[env], plant, observations[env], least_kw[env])


@jit
def _fill_actions(
    actions: Floats,
    work: Workspace,
    observations: Floats,
    spread: Floats,
    least_kw: Floats,
    stays_tied: Mask,
    import_kw: Floats,
    moves: Ints,
    levers: Floats,
) -> None:
    for env in range(len(actions)):
        _expect(work.plant, observations[env], stays_tied[env])
        on = ordered(work.plant, actions[env], at.WANT_ON)
        commit(on, work.plant, observations[env], moves[env], least_kw[env])
        fill_action(actions[env], work, observations[env], spread[env], import_kw[env], levers[env])


class LeverCodec:
    """It does what `Codec` does, for an action with a score for each move and then the levers.

    Powers are relative to `scale_kw`, by default the mean demand. `batch` is the leading shape.
    """

    def __init__(
        self, system: System, control: str, batch: tuple[int, ...] = (), scale_kw: float | None = None
    ) -> None:
        scale_kw = float(scale_kw or system.mean_demand_kw)
        rules = PlantRules(system, control)
        units = len(system.unit_names)
        self.moves = count_moves(len(system.generators))
        levers = MARGIN_LEVERS + BATTERY_LEVERS * len(system.batteries)
        levers += sum(device.has_set_point for device in system.devices) + bool(system.grid)
        self._batch, self._actions = batch, FlatActions(self.moves + levers, batch)
        self._features = Features(system, rules, scale_kw)
        self._work = Workspace(rules.plant, system.merit_order, scale_kw, np.zeros(units, ORDER), np.zeros(units))
        self._observations = Rows(observation_parts(system), batch or (1,))
        self._fill_allowed, self._fill_actions = Pinned(_fill_all_allowed), Pinned(_fill_actions)
        self._seen: tuple[Sight, Mask] | None = None

        blank = self._observations.unpack(np.zeros((*(batch or (1,)), self._observations.width)))
        self.observation_space = Box(-_LARGEST, _LARGEST, self._features.of(blank).features.shape[1:], np.float32)
        self.action_space = self._actions.space

    def encode(self, observations: Floats) -> NDArray[np.float32]:
        """The features. `allowed` and `decode` then hold for these observations."""
        sight = self._features.of(self._observations.unpack(observations))
        allowed = np.empty((len(observations), self.moves), bool)
        self._fill_allowed(allowed, self._work.plant, observations, sight.least_kw, sight.stays_tied)
        self._seen = sight, allowed
        return sight.features if self._batch else sight.features[0]

    def allowed(self) -> Mask:
        """Whether each move may be made. One at least may."""
        _, allowed = self._last_seen()
        return (allowed if self._batch else allowed[0]).copy()

    def decode(self, action: Any, observations: Floats, into: Floats) -> None:
        """Of the moves that are allowed, make the first with the highest score."""
        sight, allowed = self._last_seen()
        flat = self._actions.rows_of(action)
        if not np.isfinite(flat).all():
            raise self._actions.refuse(action)
        moves = np.where(allowed, flat[:, : self.moves], -np.inf).argmax(axis=1)
        self._fill_actions(into, self._work, observations, *sight[1:], moves, flat[:, self.moves :].copy())

    def _last_seen(self) -> tuple[Sight, Mask]:
        if self._seen is None:
            raise ResetNeeded("call reset() first")
        return self._seen
