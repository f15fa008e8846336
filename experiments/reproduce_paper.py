"""Reproduce Tables III and IV of Córdova et al., and test their claims over many days.

    python experiments/reproduce_paper.py [--out results/paper]

Start it again to resume. It writes reproduction.md, three figures, and each study's own report.
"""

import argparse
import itertools
from pathlib import Path

import pandas as pd
from common import Tables, days_of, markdown, relative, run, show
from paper import figures

from ems_bench import StudyResult
from ems_bench.policies.registry import PAPER_POLICIES
from ems_bench.report.study.tables import interval_text
from ems_bench.study.statistics import paired_difference

HERE = Path(__file__).parent
SITES = ("klfn", "cigre")
TARGETS = (0.1, 0.05, 0.01)
NAMES = {"b-drt": "B+DRT", "r-drp": "R+DRP", "r-agc": "R+AGC"}
ABOUT = {
    "b-drt": "a conventional EMS with derating",
    "r-drp": "with regulation reserve, under droop",
    "r-agc": "the same under AGC",
}


def paper_columns(row: pd.Series) -> dict[str, str]:
    return {
        "Derating or ε": f"{row.derating:.1%}" if row.policy == "b-drt" else f"{row.epsilon:.2f}",
        "LHP, %": f"{100 * row.lhp:.1f}",
        "Total": f"{row.total_cost:,.0f}",
        "Thermal": f"{row.thermal_cost:,.0f}",
        "Ageing": f"{row.degradation_cost:,.0f}",
        "Shed, kWh": f"{row.shed_kwh:,.0f}",
        "Curtailed, kWh": f"{row.curtailed_kwh:,.0f}",
        "Starts/stops": f"{row.starts:.3g}/{row.stops:.3g}",
    }


def _names(row: pd.Series, reached: bool, mark: str = "†") -> dict[str, str]:
    target = f"{row.target_lhp:.0%}" if reached else f"{row.target_lhp:.0%} {mark}"
    return {"Site": row.site.upper(), "Target": target, "Policy": NAMES[row.policy]}


def beside_the_paper(tuned: StudyResult, out: Path, workers: int | None) -> list[dict[str, str]]:
    """Where the paper misses its target too, a second row has our day at the paper's own setting."""
    ours = tuned.calibrations.set_index(["site", "target_lhp", "policy"], drop=False)
    rows = []
    for _, printed in pd.read_csv(HERE.parent / "data" / "paper_tables.csv").iterrows():
        found = {"†": ours.loc[printed.site, printed.target_lhp, printed.policy]}
        if printed.policy == "b-drt" and printed.lhp > 2 * printed.target_lhp:
            study = {"sites": [printed.site], "days": [0], "policy": [{"name": "b-drt", "derating": printed.derating}]}
            found["‡"] = run(study, out / f"{printed.site}-as-printed", workers).table.iloc[0]
        for mark, row in found.items():
            cells = {key: f"{text} ({paper_columns(printed)[key]})" for key, text in paper_columns(row).items()}
            rows.append(_names(printed, row.get("reached", False), mark) | cells)
    return rows


def compare(days: pd.DataFrame, baseline: pd.DataFrame) -> dict[str, str]:
    def absolute(key: str, form: str, factor: float = 1) -> str:
        return interval_text(paired_difference(factor * days[key], factor * baseline.loc[days.index, key]), form)

    return {
        "Adjusted cost": relative(days, baseline),
        "The same without shedding": relative(*(_without_shedding(episodes) for episodes in (days, baseline))),
        "Ageing": relative(days, baseline, "degradation_cost"),
        "Starts": absolute("starts", "+z.1f"),
        "Curtailed, kWh": absolute("curtailed_kwh", "+z,.0f"),
        "LHP, points": absolute("lhp", "+z.2f", 100),
    }


def _without_shedding(days: pd.DataFrame) -> pd.DataFrame:
    return days.assign(adjusted_cost=days["adjusted_cost"] - days["shedding_cost"])


def differences(claims: StudyResult) -> list[dict[str, str]]:
    rows = []
    for site, target, (baseline, policy) in itertools.product(
        SITES, TARGETS, itertools.combinations(PAPER_POLICIES, 2)
    ):
        both = [days_of(claims, site=site, target_lhp=target, policy=name) for name in (policy, baseline)]
        names = {"Site": site.upper(), "Target": f"{target:.0%}", "Difference": f"{NAMES[policy]} − {NAMES[baseline]}"}
        rows.append(names | compare(*both))
    return rows


def variations(claims: StudyResult, site: str, out: Path, workers: int | None) -> list[dict[str, str]]:
    """The paper's two slips, and the model without equation (28), at the settings calibrated to 1%."""
    tuned = {}
    for row in claims.calibrations.query("site == @site and target_lhp == 0.01").itertuples():
        setting = {"derating": row.derating} if row.policy == "b-drt" else {"epsilon": row.epsilon}
        tuned[row.policy] = {"name": row.policy, "label": row.policy, **setting}
    ablated = {"r-drp": "paper.ablation:FixedNeedDroop", "r-agc": "paper.ablation:FixedNeedAGC"}
    studies = {
        "printed stress coefficient": {"policy": list(tuned.values()), "set": {"battery.stress_coefficient": 5.23e-3}},
        "halved regulation use": {"policy": [tuned[name] | {"halve_regulation_use": True} for name in ablated]},
        "no equation (28)": {"policy": [tuned[name] | {"name": factory} for name, factory in ablated.items()]},
    }
    rows = []
    for title, variation in studies.items():
        study = run({"sites": [site], "days": 10, **variation}, out / f"{site}-{title.split()[1]}", workers)
        for policy in study.table.policy:
            cells = compare(days_of(study, policy=policy), days_of(claims, site=site, target_lhp=0.01, policy=policy))
            del cells["The same without shedding"]
            rows.append({"Site": site.upper(), "With": title, "Policy": NAMES[policy], **cells})
    return rows


def headline(claims: StudyResult) -> list[dict[str, str]]:
    rows = []
    for policy, (name, about) in zip(PAPER_POLICIES, zip(NAMES.values(), ABOUT.values(), strict=True), strict=True):
        rows.append({"Policy": f"{name}, {about}"})
        for site in SITES:
            days = days_of(claims, site=site, target_lhp=0.01, policy=policy)
            rows[-1] |= {
                f"{site.upper()}: cost": f"{days.adjusted_cost.mean():,.0f}",
                f"{site.upper()}: ageing": f"{days.degradation_cost.mean():,.0f}",
                f"{site.upper()}: LHP": f"{days.lhp.mean():.1%}",
            }
    return rows


def run_claims(out: Path, workers: int | None = None) -> StudyResult:
    return run(HERE / "paper" / "claims.toml", out / "claims", workers)


def tables(out: Path, pictures: Path, workers: int | None = None) -> Tables:
    claims = run_claims(out, workers)
    tuned = run(HERE / "paper" / "tables.toml", out / "tables", workers)
    figures.cost_against_lhp(claims).savefig(pictures / "cost-against-lhp.png", dpi=100)
    figures.wind_fluctuations().savefig(pictures / "figure-1.png", dpi=90)
    figures.rainflow_cycles().savefig(pictures / "figure-2.png", dpi=90)
    table = claims.table.merge(claims.calibrations[["site", "case", "reached"]])
    means = [
        _names(row, row.reached) | paper_columns(row) | {"Adjusted": f"{row.adjusted_cost:,.0f}"}
        for _, row in table.sort_values(["site", "target_lhp"], ascending=False, kind="stable").iterrows()
    ]
    return {
        "headline": markdown(headline(claims)),
        "reference day": markdown(beside_the_paper(tuned, out, workers)),
        "test days": markdown(means),
        "differences": markdown(differences(claims)),
        "variations": markdown(row for site in SITES for row in variations(claims, site, out, workers)),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("results/paper"))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    found = tables(options.out, options.out, options.workers)
    text = "".join(f"## {name.capitalize()}\n\n{table}\n" for name, table in found.items())
    (options.out / "reproduction.md").write_text(text, encoding="utf-8")
    show(found)
