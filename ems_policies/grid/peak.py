"""Where the MILP finds the cost of raising the month's peak."""

from microgrid_env.typical.peak import peak_costs as peak_costs
