"""Simulating as many of a project's later years as its demand growth needs."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from microgrid_env.loading import with_more_demand

from .equipment import Parts
from .limits import Limits
from .outcome import Setup, Year
from .project import Project, growth_factors
from .simulate import Simulation

# A year that lies further than this share of its cost from the line through its neighbours calls for more years.
# Where cost bends only one way, the years that are left out are then off by at most twice as much.
_MOST_BEND = 0.0025
ROUGH_YEARS = 3  # the first, the middle and the last
_FEW_DAYS = 400  # A rule runs so many in about 10 s, so a project of no more has every year simulated.


def projects_from(
    simulation: Simulation, first_years: Mapping[Year, Parts], limits: Limits, is_rough: bool = False
) -> dict[Year, Project]:
    """The project of each first year, with the parts that are owned. A rough one has only three years simulated."""
    projects = {first: Project({1: first}, owned, limits) for first, owned in first_years.items()}
    wanted = {first: _first_choice(first, is_rough) for first in projects}
    while setups := {(first, n): _grown(first.setup, n) for first, numbers in wanted.items() for n in numbers}:
        years = simulation.years("later years, with more demand", list(setups.values()))
        for (first, number), setup in setups.items():
            simulated = {**projects[first].simulated, number: years[setup]}
            projects[first] = replace(projects[first], simulated=dict(sorted(simulated.items())))
        wanted = {} if is_rough else {first: _still_needed(projects[first]) for first in wanted}
    return projects


def _grown(setup: Setup, year: int) -> Setup:
    economics = setup.system.economics
    assert economics
    factor = float(growth_factors(economics.demand_growth, year)[-1])
    return Setup(with_more_demand(setup.system, factor), setup.policy, setup.settings)


def _first_choice(first: Year, is_rough: bool) -> list[int]:
    economics = first.setup.system.economics
    if not (economics and economics.demand_growth):
        return []
    if first.setup.is_quick and not is_rough and economics.years * len(first.days) <= _FEW_DAYS:
        return list(range(2, economics.years + 1))
    return sorted({(1 + economics.years) // 2, economics.years} - {1})


def _still_needed(project: Project) -> list[int]:
    """The middle of each gap that is beside a bend in cost, or in which a limit is first broken."""
    gaps = list(pairwise(project.simulated))
    doubtful = set()
    for key in ("running_cost", "cash_cost"):
        costs = {number: figures[key] for number, figures in project.yearly_figures.items()}
        for (before, year), (_, after) in pairwise(gaps):
            at_before, at_year, at_after = project.demand_moved[[before - 1, year - 1, after - 1]]
            expected = np.interp(at_year, [at_before, at_after], [costs[before], costs[after]])
            if abs(costs[year] - expected) > _MOST_BEND * abs(costs[year]):
                doubtful |= {(before, year), (year, after)}
    for breach in project.breaches:
        doubtful |= {(before, after) for before, after in gaps if before < breach.first_year <= after}
    return sorted((before + after) // 2 for before, after in doubtful if after - before > 1)
