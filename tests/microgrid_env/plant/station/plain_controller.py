"""The controller of docs/controller.md in plain Python, a second at a time, for a plant with one battery or none.

It shares no code with the kernel. It has no stretches, runs nothing twice, and knows of no 5-minute steps but for
the one in which a repaired unit comes back.
"""

import math

from scipy.optimize import brentq

from microgrid_env.plant.station.records import COOLING, OFF, ON_BUS, STARTING


class Engine:
    def __init__(self, unit):
        self.unit, self.kw = unit, unit.max_kw
        self.wanted = unit.initially_on
        self.state = ON_BUS if unit.initially_on else OFF
        self.since = self.until = -math.inf
        self.light = 0

    def is_broken(self, t):
        trips = [round(3600 * hours) for hours in self.unit.trip_at_hours]
        return any(trip <= t < 300 * math.ceil((trip + 60 * self.unit.repair_minutes) / 300) for trip in trips)

    def can_start(self, t):
        is_idle = self.state in (OFF, COOLING)
        return is_idle and not self.is_broken(t) and t - self.since >= 60 * self.unit.min_down_minutes

    def can_stop(self, t):
        return self.wanted and self.state == ON_BUS and t - self.since >= 60 * self.unit.min_up_minutes


class PlainController:
    def __init__(self, site):
        self.settings, self.most = site.controller, site.most_running
        self.engines = [Engine(unit) for unit in site.generators]
        self.ranked = sorted(self.engines, key=lambda engine: self.settings.priority.index(engine.unit.name))
        self.battery = site.batteries[0] if site.batteries else None
        self.soc = self.battery.soc_initial if self.battery else None
        self.fewest = 0 if self.battery and self.battery.grid_forming else 1
        self.charging, self.heavy, self.starts = False, 0, 0

    def battery_range(self, seconds):
        if not (battery := self.battery):
            return 0, 0
        kw_per_soc = 3600 * battery.energy_kwh / seconds
        room_kw, stored_kw = (battery.soc_max - self.soc) * kw_per_soc, (self.soc - battery.soc_min) * kw_per_soc
        return -min(max(room_kw, 0), battery.power_kw), min(max(stored_kw, 0), battery.power_kw)

    def capacity(self, engines):
        kw = sum(engine.kw for engine in engines)
        if self.fewest:
            return kw
        if self.settings.start_soc is None:
            return kw + self.battery_range(900)[1]
        return kw + (self.battery.power_kw if self.soc > self.settings.start_soc else 0)

    def wanted(self):
        return [engine for engine in self.ranked if engine.wanted]

    def is_starting(self):
        return any(engine.state == STARTING for engine in self.engines)

    def replaced_by(self, idle):
        rivals = self.ranked if len(self.wanted()) == self.most else self.ranked[self.ranked.index(idle) :]
        return next((old for old in reversed(rivals) if old.wanted and old.kw > idle.kw), None)

    def is_light_for(self, engine, net_kw):
        """For a running unit to stop, or for an idle one to take over."""
        wanted = self.wanted()
        old = engine if engine.wanted else self.replaced_by(engine)
        if self.is_starting() or old is None or (engine.wanted and len(wanted) <= self.fewest):
            return False
        left = [other for other in wanted if other is not old] + ([] if engine.wanted else [engine])
        left_kw = sum(other.kw for other in left) if self.charging and left else self.capacity(left)
        return net_kw < self.settings.stop_load * left_kw

    def is_heavy_for(self, engines, net_kw):
        return net_kw > self.settings.start_load * self.capacity(engines)

    def orders(self, t, net_kw):
        """The engine to start and the one to stop, or None."""
        wanted, idle = self.wanted(), [engine for engine in self.ranked if engine.can_start(t)]
        is_short = net_kw > sum(engine.kw for engine in wanted) + self.battery_range(1)[1] + 1e-3
        is_heavy = self.is_heavy_for(wanted, net_kw) and self.heavy >= self.settings.start_delay_seconds
        if is_short or is_heavy or len(wanted) < max(self.fewest, self.charging):
            for old in (engine for engine in self.engines if engine.state == ON_BUS and not engine.wanted):
                smaller = [new for new in self.engines if new.state == STARTING and new.kw < old.kw]
                if len(wanted) < self.most or smaller:
                    return old, None if len(wanted) < self.most else smaller[0]
            if len(wanted) < self.most:
                return (min(idle, key=lambda engine: engine.state != COOLING), None) if idle else None
            old = min((engine for engine in wanted if engine.can_stop(t)), key=lambda engine: engine.kw, default=None)
            larger = [engine for engine in idle if old and engine.kw > old.kw]
            if self.is_starting() or not larger:
                return None
            others = [engine for engine in wanted if engine is not old]
            enough = [engine for engine in larger if not self.is_heavy_for([*others, engine], net_kw)]
            return (enough[0] if enough else max(larger, key=lambda engine: engine.kw)), old
        if self.is_starting() and len(wanted) < self.most:
            for engine in idle:
                there = t + (0 if engine.state == COOLING else engine.unit.start_seconds)
                by_then = [e for e in self.engines if e.state == ON_BUS or (e.state == STARTING and e.until <= there)]
                if net_kw > sum(e.kw for e in by_then) + self.battery_range(1)[1] + 1e-3:
                    return engine, None
        due = [e for e in self.ranked if e.light >= self.settings.stop_delay_seconds and self.is_light_for(e, net_kw)]
        for engine in reversed(due):
            if engine.wanted and not (self.charging and len(wanted) == 1):
                return (None, engine) if engine.can_stop(t) else None
        for engine in due:
            if engine in idle and self.replaced_by(engine).can_stop(t):
                return engine, self.replaced_by(engine)
        return None

    def clear_timers(self):
        self.heavy = 0
        for engine in self.engines:
            engine.light = 0

    def move_engines(self, t):
        for engine in self.engines:
            if engine.state == STARTING and t >= engine.until:
                engine.state = ON_BUS
        for engine in self.engines:
            is_crowded = sum(other.state == ON_BUS for other in self.engines) > self.most
            if engine.state == ON_BUS and not engine.wanted and (is_crowded or not self.is_starting()):
                engine.state, engine.since, engine.until = COOLING, t, t + engine.unit.cool_down_seconds
            if engine.state == COOLING and t >= engine.until:
                engine.state = OFF

    def trip(self, t):
        for engine in self.engines:
            if engine.state != OFF and engine.is_broken(t):
                waiting = [old for old in self.engines if old.state == ON_BUS and not old.wanted]
                if engine.state == STARTING and waiting:
                    waiting[0].wanted = True
                if engine.wanted:
                    self.clear_timers()
                if engine.state != COOLING:
                    engine.since = t
                engine.state, engine.wanted = OFF, False

    def second(self, t, net_kw):
        """Each generator's state, and each unit's power."""
        self.trip(t)
        self.move_engines(t)
        if self.battery and self.settings.start_soc is not None:
            self.charging = self.soc < (self.settings.stop_soc if self.charging else self.settings.start_soc)
        while orders := self.orders(t, net_kw):
            new, old = orders
            if new and new.state == ON_BUS:
                new.wanted = True
            elif new:
                self.starts += new.state == OFF
                new.until = t + (new.unit.start_seconds if new.state == OFF else 0)
                new.state, new.wanted, new.since = STARTING, True, t
            if old:
                old.wanted = False
                if old.state == STARTING:
                    old.state, old.since = OFF, t
            self.clear_timers()
        self.move_engines(t)
        self.heavy = self.heavy + 1 if self.is_heavy_for(self.wanted(), net_kw) else 0
        for engine in self.engines:
            engine.light = engine.light + 1 if self.is_light_for(engine, net_kw) else 0
        return [engine.state for engine in self.engines], self.share(net_kw)

    def share(self, net_kw):
        def powers(loading):
            return [max(loading * e.kw, e.unit.min_kw) if e.state == ON_BUS else 0 for e in self.engines]

        if self.fewest and not any(powers(1)):
            return powers(1) + ([0] if self.battery else [])
        low_kw, high_kw = self.battery_range(1)
        thermal_kw = net_kw
        if self.charging:
            thermal_kw = max(net_kw, min(self.settings.charge_load * sum(powers(1)), net_kw - low_kw))
        thermal_kw = min(max(thermal_kw, sum(powers(0))), sum(powers(1)))
        generator_kw = powers(brentq(lambda loading: sum(powers(loading)) - thermal_kw, 0, 1))
        if not self.battery:
            return generator_kw
        battery_kw = min(max(net_kw - thermal_kw, low_kw), high_kw)
        self.soc -= battery_kw / 3600 / self.battery.energy_kwh
        return [*generator_kw, battery_kw]
