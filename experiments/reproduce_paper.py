"""Reproduce Tables III and IV of Córdova et al., and test their claims over many days.

    python experiments/reproduce_paper.py [--out results/paper]

Start it again to resume. It writes reproduction.md, three figures, and each study's own report.
"""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from paper import figures

from ems_bench import StudyResult, run_study
from ems_bench.statistics import paired_difference
from ems_bench.study.charts import draw_cost_against_lhp
from ems_bench.study.texts import interval_text

HERE = Path(__file__).parent
SITES = ("klfn", "cigre")
METRICS = {"adjusted_cost": "Adjusted cost", "degradation_cost": "Ageing", "starts": "Starts"}
METRICS |= {"shed_kwh": "Shed, kWh", "curtailed_kwh": "Curtailed, kWh", "lhp": "LHP, points"}


def markdown(title: str, rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines) + "\n"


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


def beside_the_paper(tables: StudyResult) -> list[dict[str, str]]:
    ours = tables.calibrations.set_index(["site", "target_lhp", "policy"], drop=False)
    rows = []
    for _, printed in pd.read_csv(HERE.parent / "data" / "paper_tables.csv").iterrows():
        found = ours.loc[printed.site, printed.target_lhp, printed.policy]
        cells = {key: f"{text} ({paper_columns(printed)[key]})" for key, text in paper_columns(found).items()}
        target = f"{printed.target_lhp:.0%}" + ("" if found.reached else " †")
        rows.append({"Site": printed.site.upper(), "Target": target, "Policy": printed.policy, **cells})
    return rows


def days_of(study: StudyResult, site: str, policy: str) -> pd.DataFrame:
    days = study.episodes[(study.episodes.site == site) & (study.episodes.policy == policy)]
    return days.set_index("seed").assign(lhp=lambda table: 100 * table.lhp)


def compare(days: pd.DataFrame, baseline: pd.DataFrame) -> dict[str, str]:
    cells = {}
    for metric, heading in METRICS.items():
        found = paired_difference(days[metric], baseline.loc[days.index, metric])
        form = "+.2f" if metric == "lhp" else "+.1f" if metric == "starts" else "+,.0f"
        cells[heading] = interval_text(found, "+.1%", "relative_") if "cost" in metric else interval_text(found, form)
    return cells


def variations(claims: StudyResult, site: str, out: Path, workers: int | None) -> list[dict[str, str]]:
    """The paper's two slips, and the model without equation (28), at the settings calibrated for the claims."""
    tuned = {}
    for row in claims.calibrations[claims.calibrations.site == site].itertuples():
        setting = {"derating": row.derating} if row.policy == "b-drt" else {"epsilon": row.epsilon}
        tuned[row.policy] = {"name": row.policy, "label": row.policy, **setting}
    ablated = {"r-drp": "paper.ablation:FixedNeedDroop", "r-agc": "paper.ablation:FixedNeedAGC"}
    studies = {
        "printed stress coefficient": {"policy": list(tuned.values()), "set": {"battery.stress_coefficient": 5.23e-3}},
        "halved regulation use": {"policy": [tuned[name] | {"halve_regulation_use": True} for name in ablated]},
        "no equation (28)": {"policy": [tuned[name] | {"name": factory} for name, factory in ablated.items()]},
    }
    rows = []
    for title, own in studies.items():
        settings = {"format_version": 1, "name": title, "sites": [site], "days": 10, "bound": False, **own}
        study = run(settings, out / f"{site}-{title.split()[1]}", workers)
        for policy in study.table.policy:
            cells = compare(days_of(study, site, policy), days_of(claims, site, policy))
            rows.append({"Site": site.upper(), "With": title, "Policy": policy, **cells})
    return rows


def run(study: Path | dict, out: Path, workers: int | None) -> StudyResult:
    result = run_study(study, out, workers=workers, progress=lambda n, of: print(f"{out.name}: {n}/{of}", end="\r"))
    if result.failures:
        raise SystemExit("\n".join(result.failures))
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("results/paper"))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    out, workers = options.out, options.workers
    tables, claims = (run(HERE / "paper" / f"{name}.toml", out / name, workers) for name in ("tables", "claims"))

    means = [
        {"Site": row.site.upper(), "Policy": row.policy, **paper_columns(row), "Adjusted": f"{row.adjusted_cost:,.0f}"}
        for _, row in claims.table.iterrows()
    ]
    pairs = [
        {
            "Site": site.upper(),
            "Difference": f"{a} − {b}",
            **compare(days_of(claims, site, a), days_of(claims, site, b)),
        }
        for site in SITES
        for a, b in (("r-drp", "b-drt"), ("r-agc", "b-drt"), ("r-agc", "r-drp"))
    ]
    text = markdown("The reference day: ours (the paper's)", beside_the_paper(tables))
    text += markdown("Means over the test days", means) + markdown("Paired differences, with 95% intervals", pairs)
    text += markdown("Variations", [row for site in SITES for row in variations(claims, site, out, workers)])
    (out / "reproduction.md").write_text(text, encoding="utf-8")
    print(text)

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for axes, site in zip(figure.subplots(1, 2), SITES, strict=True):
        draw_cost_against_lhp(axes, tables.table[tables.table.site == site], "USD", intervals=False)
        axes.set_title(f"{site.upper()}, mean of 5 generated days")
    figure.savefig(out / "cost-against-lhp.png", dpi=100)
    figures.wind_fluctuations().savefig(out / "figure-1.png", dpi=90)
    figures.rainflow_cycles().savefig(out / "figure-2.png", dpi=90)


if __name__ == "__main__":
    main()
