"""The tank in the MILP. The test copies this to `ems_policies/devices/tank.py`."""

from pyomo.environ import NonNegativeReals, Var


def add_block(m, problem):
    tanks, last = problem.system.tank, m.intervals.last()
    m.water_kwh = Var(range(len(tanks)), m.intervals, bounds=lambda m, i, h: (0, tanks[i].storage_kwh))
    m.trucked_kwh = Var(range(len(tanks)), m.intervals, domain=NonNegativeReals)

    @m.Constraint(range(len(tanks)), m.intervals)
    def water_balance(m, i, h):
        before_kwh = m.water_kwh[i, h - 1] if h else tanks[i].storage_kwh * m.tank_level[i]
        gain_kwh = problem.hours[h] * (m.tank_kw[i, h] - m.tank_need_kw[i, h]) + m.trucked_kwh[i, h]
        return m.water_kwh[i, h] == before_kwh + gain_kwh

    for i, tank in enumerate(tanks):
        drawn_kwh = tank.storage_kwh * m.tank_level[i] - m.water_kwh[i, last]
        m.costs.append(problem.system.settlement_price_per_kwh * drawn_kwh)
        for h in m.intervals:
            m.costs.append(tank.trucking_per_kwh * m.trucked_kwh[i, h])
            m.room_up_kw[h] += m.tank_kw[i, h]
