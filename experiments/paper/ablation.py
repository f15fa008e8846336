"""The proposed policies without equation (28): curtailing no longer lowers the reserve need."""

from ems_policies import RegulationAGC, RegulationDroop
from ems_policies.milp.reserves import add_curtailable_need, add_fixed_need


class FixedNeedDroop(RegulationDroop):
    blocks = tuple(add_fixed_need if block is add_curtailable_need else block for block in RegulationDroop.blocks)


class FixedNeedAGC(RegulationAGC):
    blocks = tuple(add_fixed_need if block is add_curtailable_need else block for block in RegulationAGC.blocks)
