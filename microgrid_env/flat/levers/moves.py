"""The agent's choice of generators. In each step it may stop one, start one, do both, or do neither.

With G generators, move number `stopped × (G + 1) + started` has each unit's index plus 1, or 0 for no unit.
"""

from ...horizon import STEP_SECONDS, Floats
from ...jit import NONE, hot, jit
from ...plant import records as at
from ...plant import rules as plant_rules
from ...plant.queries import Mask
from ...plant.records import Plant, observed

KEEP = 0  # the move that changes nothing


def count_moves(generators: int) -> int:
    return (generators + 1) ** 2


@hot
def _switched_by(plant: Plant, move: int) -> tuple[int, int]:
    """The generator that a move stops, and the one that it starts. Either may be `NONE`."""
    return move // (plant.generators + 1) - 1, move % (plant.generators + 1) - 1


@hot
def _status(plant: Plant, observation: Floats, g: int) -> tuple[bool, bool, bool]:
    """Whether generator g runs, whether it may be stopped, and whether it may be started."""
    is_available = observed(plant, observation, at.AVAILABLE)[g] > 0.5
    is_on = is_available and observed(plant, observation, at.ON)[g] > 0.5
    minutes = observed(plant, observation, at.MINUTES_IN_STATE)[g]
    may_stop = is_on and not plant_rules.must_run(plant.units[g], is_on, is_available, minutes)
    may_start = not is_on and plant_rules.may_run(plant.units[g], is_on, is_available, minutes)
    return is_on, may_stop, may_start


@jit
def _running(plant: Plant, observation: Floats) -> tuple[float, float]:
    """How many generators run, and the power that they and the batteries can keep up for a step."""
    count = capacity_kw = 0.0
    for g in range(plant.generators):
        is_on = _status(plant, observation, g)[0]
        count += is_on
        capacity_kw += is_on * plant.units[g].max_kw
    for b, soc in enumerate(observed(plant, observation, at.SOC)):
        capacity_kw += plant_rules.battery_range_kw(plant.units[plant.generators + b], soc, STEP_SECONDS)[1]
    return count, capacity_kw


@jit
def fill_allowed(allowed: Mask, plant: Plant, observation: Floats, least_kw: float) -> None:
    """Mark the legal moves that leave `least_kw` of capacity or, if there is none, the one that leaves most."""
    count, capacity_kw = _running(plant, observation)
    strongest, most_kw, has_any = KEEP, capacity_kw, False
    for move in range(len(allowed)):
        allowed[move] = False
        stopped, started = _switched_by(plant, move)
        count_after, after_kw = count, capacity_kw
        if stopped != NONE:
            if not _status(plant, observation, stopped)[1]:
                continue
            count_after, after_kw = count_after - 1, after_kw - plant.units[stopped].max_kw
        if started != NONE:
            if not (_status(plant, observation, started)[2] and plant_rules.may_add(plant, count_after)):
                continue
            count_after, after_kw = count_after + 1, after_kw + plant.units[started].max_kw
        if after_kw >= least_kw and not plant_rules.should_add(plant, count_after):
            allowed[move] = has_any = True
        if after_kw > most_kw:
            strongest, most_kw = move, after_kw
    if not has_any:
        allowed[strongest] = True


@jit
def commit(on: Floats, plant: Plant, observation: Floats, move: int, least_kw: float) -> None:
    """Make an allowed move. While that leaves too few generators or too little capacity, start the largest too."""
    count, capacity_kw = _running(plant, observation)
    for g in range(plant.generators):
        on[g] = _status(plant, observation, g)[0]
    stopped, started = _switched_by(plant, move)
    if stopped != NONE:
        on[stopped] = 0
        count, capacity_kw = count - 1, capacity_kw - plant.units[stopped].max_kw
    while started != NONE:
        on[started] = 1
        count, capacity_kw = count + 1, capacity_kw + plant.units[started].max_kw
        started = NONE
        if plant_rules.may_add(plant, count) and (capacity_kw < least_kw or plant_rules.should_add(plant, count)):
            started = _largest_idle(on, plant, observation)


@jit
def _largest_idle(on: Floats, plant: Plant, observation: Floats) -> int:
    largest, largest_kw = NONE, 0.0
    for g in range(plant.generators):
        if not on[g] and _status(plant, observation, g)[2] and plant.units[g].max_kw > largest_kw:
            largest, largest_kw = g, plant.units[g].max_kw
    return largest
