"""The fast support that the battery must give after a generator's loss. It approximates milp/security.py."""

from microgrid_env.jit import clip, hot, jit

from .fleet import Fleet

_ROUNDING_KW = 1e-9


@hot
def support_of(start_kw: float, slope: float, most_kw: float, room_kw: float) -> float:
    """What a unit with this much upward room gives in time, by its curve in milp/support.py."""
    return min(room_kw, start_kw + slope * room_kw, most_kw)


@jit
def wanted_support_kw(fleet: Fleet, mask: int, thermal_kw: float) -> float:
    """What the generators' support falls short of the worst loss, before the margin. It is negative if they have more.

    A unit that trips takes away its output and its support. The worst such loss is least when it is the same for all
    units, as far as their ratings allow, so it is found by water-filling. The support is taken at equal loading.
    """
    low_kw = rated_kw = largest_kw = 0.0
    count = 0
    for g in range(len(fleet.units)):
        if mask >> g & 1:
            unit = fleet.units[g]
            low_kw += unit.min_kw
            rated_kw += unit.rated_kw
            largest_kw = max(largest_kw, unit.rated_kw)
            count += 1
    if count == 0:
        return 0.0

    room_share = clip((rated_kw - thermal_kw) / max(rated_kw - low_kw, _ROUNDING_KW), 0.0, 1.0)
    support_kw = worst_loss_kw = 0.0
    for g in range(len(fleet.units)):
        if mask >> g & 1:
            unit = fleet.units[g]
            room_kw = room_share * (unit.rated_kw - unit.min_kw)
            unit_support_kw = support_of(unit.start_kw, unit.slope, unit.most_kw, room_kw)
            support_kw += unit_support_kw
            worst_loss_kw = max(worst_loss_kw, unit.min_kw + unit_support_kw)

    for _ in range(count):  # each pass that does not settle it takes another unit to its rating
        left_kw = thermal_kw + support_kw
        units_with_room = 0
        for g in range(len(fleet.units)):
            if mask >> g & 1:
                left_kw -= min(worst_loss_kw, fleet.units[g].rated_kw)
                units_with_room += fleet.units[g].rated_kw > worst_loss_kw
        if left_kw <= _ROUNDING_KW or units_with_room == 0:
            break
        worst_loss_kw += left_kw / units_with_room
    beyond_other_ratings_kw = thermal_kw - rated_kw + largest_kw
    return max(worst_loss_kw - support_kw, beyond_other_ratings_kw)


@hot
def lone_loss_kw(fleet: Fleet, mask: int) -> float:
    """Where no battery forms the grid, each generator short of two counts as this much support that is lacking."""
    if mask == 0:
        return 2 * fleet.lone_loss_kw
    is_one_unit = mask & (mask - 1) == 0
    return fleet.lone_loss_kw if is_one_unit else 0.0
