"""Net present cost, payback and rate of return, against HOMER's manual and by hand."""

import numpy as np
import pytest
from pytest import approx

from ems_bench.year.money import (
    Asset,
    CashFlows,
    behind_again_years,
    paid_at_start,
    paid_yearly,
    payback_years,
    rate_of_return,
)
from microgrid_env import InputError, load_system


def flows(capital, life=None, years=10, rate=0.05, replacement=None, **yearly):
    replacement = capital if replacement is None else replacement
    asset = Asset("unit", replacement, replacement, np.full(years, 1 / (life or years)))
    running = [paid_yearly(kind, kind, np.full(years, float(amount))) for kind, amount in yearly.items()]
    return CashFlows(years, rate, [paid_at_start("unit", capital), *asset.payments(), *running])


def test_the_example_in_homer_s_manual():
    homer = flows(96_000, 3.52, years=25, rate=0.06, replacement=48_000, upkeep=2_471, fuel=34_969)
    assert homer.present_cost() == approx(725_240, abs=10)
    assert homer.listed("replacement")[0] == approx([3.52 * n for n in range(1, 8)])
    assert sum(row["discounted"] for row in homer.table()) == approx(homer.present_cost())
    assert sum(row["total"] for row in homer.by_component()) == approx(homer.present_cost())
    assert 1 / homer.discounted(np.ones(25)) == approx(0.06 * 1.06**25 / (1.06**25 - 1))


def test_wear_that_grows_brings_the_replacement_forward():
    replaced, salvaged = Asset("unit", 100, 100, np.array([0.1, 0.2, 0.4, 0.4]), worn=0.4).payments()
    assert (replaced.times, salvaged.amounts) == (approx([2.75]), approx([-50]))


def extra(capital, life=None, **settings):
    """Against a base case that burns 500 a year."""
    return flows(capital, life, **settings).less(flows(0, fuel=500, years=settings.get("years", 10)))


def test_payback_and_rate_of_return():
    assert payback_years(extra(1000, fuel=100)) == approx(2.5)
    assert rate_of_return(extra(1000, fuel=500 - 162.745)) == approx(0.10, abs=1e-5)  # ten years' annuity at 10%
    assert payback_years(extra(1000, fuel=450)) is None and rate_of_return(extra(1000, fuel=450)) < 0
    assert (payback_years(extra(0, fuel=400)), rate_of_return(extra(0, fuel=400))) == (0, None)
    assert payback_years(extra(0, fuel=600)) is None and rate_of_return(extra(1000, fuel=600)) is None


def test_discounted_payback():
    # At 5%, 400 a year are worth 380.95, 362.81 and 345.54, so 256.24 are left for the third year.
    assert payback_years(extra(1000, fuel=100), discounted=True) == approx(2 + 256.24 / 345.54, abs=1e-4)
    assert payback_years(extra(1000, fuel=390)) == approx(9.09, abs=0.01)
    assert payback_years(extra(1000, fuel=390), discounted=True) is None


@pytest.mark.parametrize(
    ("life", "payback", "behind"), [(4.8, 4.5, 4.8), (6, 4.5, 6), (9.5, 4.5, None), (4, None, None)]
)
def test_a_replacement_counts_against_payback_only_if_it_comes_first(life, payback, behind):
    purchase = extra(900, life, fuel=300)
    assert (payback_years(purchase), behind_again_years(purchase)) == approx((payback, behind))


def test_the_price_of_unserved_demand_pays_nothing_back():
    purchase = flows(1000, fuel=500).less(flows(0, fuel=500, shedding=900))
    assert purchase.present_cost() < 0 and (payback_years(purchase), rate_of_return(purchase)) == (None, None)


@pytest.mark.parametrize("key", ["discount_rate", "fuel_escalation", "demand_growth"])
def test_a_rate_in_percent_is_refused(key):
    with pytest.raises(InputError, match=rf"{key}: should be a fraction, such as 0\.05"):
        load_system("klfn", {"economics.years": 20, "economics.discount_rate": 0, f"economics.{key}": 5})
