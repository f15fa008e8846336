"""What `ems_policies` and `ems_bench` may use of this package's insides. docs/architecture.md has the rule.

It is no promise to users: the names that they can rely on are those of `microgrid_env` itself.
"""

from .cores import count_cores
from .data.fluctuation import measure_fluctuation
from .days.calendar import TEST_SEEDS, TRAINING_SEEDS, Calendar, Start
from .days.generated import demand_days, renewable_days
from .days.profiles import Profiles, describe_data
from .env import MicrogridEnv
from .flat.codec import Codec
from .forecasting import forecast_file_digests, forecast_notes, forecaster_of, forecasts_name, forecasts_sentence
from .given import GivenEnv
from .loading import (
    BUILT_IN,
    Site,
    at_price_level,
    check_grid_can_form,
    check_sun_is_available,
    finish_loading,
    generators_alone,
    read_site,
    with_more_demand,
)
from .logged import Detail, Log, LoggedEnv
from .plant import records as plant_records
from .plant import rules as plant_rules
from .plant.description import BY_CONTROLLER, check_control, describe_plant
from .plant.frequency.dips import StepTest
from .plant.frequency.events import Event
from .plant.orders import TOLERANCE_KW
from .plant.queries import Mask, PlantRules
from .plant.records import ACCOUNT_KEYS, OBSERVATION_KEYS, ORDER, Plant, observed, ordered
from .plant.simulator import account_keys, count_steps
from .plant.station.records import COOLING, OFF, ON_BUS, STARTING, switches_between_dispatches
from .plugins import import_attribute
from .present import Present, read_present
from .printable import printable, printable_line
from .site.changes import GROW_WITH_RATING, Changes, Key, output_is_set
from .site.economics import Economics
from .site.plain import plain
from .site.prices import price_level
from .site.roles import MONEY_KEYS, role_of
from .site.schema import (
    Count,
    Name,
    Positive,
    Role,
    Settings,
    known_version,
    parse_toml,
    read_text,
    read_toml,
    validate,
)
from .site.series import Series, runs_of
from .site.sources import UNDECIDED, Renewable
from .site.units import Battery, Generator, Heat
from .spaces import Observation, Rows, action_space, longest_minutes, observation_space

__all__ = [
    "ACCOUNT_KEYS",
    "BUILT_IN",
    "BY_CONTROLLER",
    "COOLING",
    "GROW_WITH_RATING",
    "MONEY_KEYS",
    "OBSERVATION_KEYS",
    "OFF",
    "ON_BUS",
    "ORDER",
    "STARTING",
    "TEST_SEEDS",
    "TOLERANCE_KW",
    "TRAINING_SEEDS",
    "UNDECIDED",
    "Battery",
    "Calendar",
    "Changes",
    "Codec",
    "Count",
    "Detail",
    "Economics",
    "Event",
    "Generator",
    "GivenEnv",
    "Heat",
    "Key",
    "Log",
    "LoggedEnv",
    "Mask",
    "MicrogridEnv",
    "Name",
    "Observation",
    "Plant",
    "PlantRules",
    "Positive",
    "Present",
    "Profiles",
    "Renewable",
    "Role",
    "Rows",
    "Series",
    "Settings",
    "Site",
    "Start",
    "StepTest",
    "account_keys",
    "action_space",
    "at_price_level",
    "check_control",
    "check_grid_can_form",
    "check_sun_is_available",
    "count_cores",
    "count_steps",
    "demand_days",
    "describe_data",
    "describe_plant",
    "finish_loading",
    "forecast_file_digests",
    "forecast_notes",
    "forecaster_of",
    "forecasts_name",
    "forecasts_sentence",
    "generators_alone",
    "import_attribute",
    "known_version",
    "longest_minutes",
    "measure_fluctuation",
    "observation_space",
    "observed",
    "ordered",
    "output_is_set",
    "parse_toml",
    "plain",
    "plant_records",
    "plant_rules",
    "price_level",
    "printable",
    "printable_line",
    "read_present",
    "read_site",
    "read_text",
    "read_toml",
    "renewable_days",
    "role_of",
    "runs_of",
    "switches_between_dispatches",
    "validate",
    "with_more_demand",
]
