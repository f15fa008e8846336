"""The sketch of frequency security: what the batteries must give, for a set of units at a total output."""

from microgrid_env.compiled import clip, hot, jit

from .fleet import Fleet


@hot
def support_of(start_kw: float, slope: float, most_kw: float, room_kw: float) -> float:
    return min(room_kw, start_kw + slope * room_kw, most_kw)


@jit
def wanted_support_kw(fleet: Fleet, mask: int, thermal_kw: float) -> float:
    """Without the margin. It is negative where the generators have support to spare.

    Each unit's output and its own support must fit under one common level. The support is taken at equal loading.
    """
    low_kw = rated_kw = largest_kw = 0.0
    count = 0
    for g in range(len(fleet.units)):
        if mask >> g & 1:
            unit = fleet.units[g]
            low_kw, rated_kw, largest_kw = (
                low_kw + unit.min_kw,
                rated_kw + unit.rated_kw,
                max(largest_kw, unit.rated_kw),
            )
            count += 1
    if not count:
        return 0.0
    free = clip((rated_kw - thermal_kw) / max(rated_kw - low_kw, 1e-9), 0.0, 1.0)
    support_kw = level_kw = 0.0
    for g in range(len(fleet.units)):
        if mask >> g & 1:
            unit = fleet.units[g]
            own_kw = support_of(unit.start_kw, unit.slope, unit.most_kw, free * (unit.rated_kw - unit.min_kw))
            support_kw, level_kw = support_kw + own_kw, max(level_kw, unit.min_kw + own_kw)
    for _ in range(count):  # each pass that does not settle it fills another unit
        left_kw, rising = thermal_kw + support_kw, 0
        for g in range(len(fleet.units)):
            if mask >> g & 1:
                left_kw -= min(level_kw, fleet.units[g].rated_kw)
                rising += fleet.units[g].rated_kw > level_kw
        if left_kw <= 1e-9 or not rising:
            break
        level_kw += left_kw / rising
    return max(level_kw - support_kw, thermal_kw - rated_kw + largest_kw)


@hot
def lone_loss_kw(fleet: Fleet, mask: int) -> float:
    return fleet.lone_loss_kw * (2 if mask == 0 else 0 if mask & (mask - 1) else 1)
