"""`[heat]`: an electric boiler or dump load, which takes a surplus in the second that it arises."""

from typing import Annotated, Any

from ...jit import jit
from ...settings.schema import NonNegative, Role
from ..device import Account, Device

_ORANGE = "#f08a4b"


@jit
def sell_heat(now: Any) -> None:
    now.heat_credit = now.value_per_kwh * now.heat_kwh


class Heat(Device):
    key = "heat"
    label = "heat"
    colour = _ORANGE
    accounts = (Account("heat_credit", "the heat's value", _ORANGE, cash="heat", sign=-1),)
    is_dump_load = True
    settle = sell_heat

    value_per_kwh: Annotated[NonNegative, Role.RUNNING_PRICE] = 0

    @property
    def running_prices(self) -> list[tuple[float, str]]:
        return [(self.value_per_kwh, "worth {} a kWh")]

    def check(self, shedding_cost_per_kwh: float) -> None:
        if self.value_per_kwh >= shedding_cost_per_kwh / 2:
            raise ValueError("heat.value_per_kwh: should be below half of shedding_cost_per_kwh")
