"""Make every table and figure of the README and the docs again, and write them into their pages. It resumes.

    python experiments/publish.py DATA [--only PART]... [--track TRACK]... [--out results/published]

DATA is a folder with the public data that docs/validation.md credits. Results are kept under the hash of the code
that made them, so nothing from other code is reused. All parts take about three hours on two cores. `performance`
and `learned` need an idle machine with Linux, `sizing` needs Chromium, and `ppo` the `rl` extra. `--track` limits
`leaderboards` to some tracks.
"""

import argparse
import functools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import adaptive_study
import device_study
import doc_figures
import fade_check
import frequency_study
import learned_study
import peak_study
import reproduce_paper
import reserve_check
import sizing_check
import sizing_example
import start_study
import stress_study
import uncertainty_study
import validation
from common import Tables, markdown, run

from ems_bench import protocol
from ems_bench.report.leaderboard import board_cells
from ems_bench.running.episode import versions

ROOT = Path(__file__).resolve().parents[1]
PICTURES = ROOT / "docs" / "figures"
_TABLE = re.compile(r"(<!-- table: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)


def paper(data: Path, out: Path) -> Tables:
    return reproduce_paper.tables(out / "studies", PICTURES)


def _check_calibration(site: str, track: str, out: Path) -> None:
    settings = protocol.settings_for(site, track)
    policies = [{"name": name, "lhp": 0.01} for name in settings]
    study = protocol.study_for(site, [], False, track) | {"policy": policies, "calibration_days": 5, "days": 1}
    for row in run(study, out / f"calibration-{track}-{site}").calibrations.to_dict("records"):
        ((key, value),) = settings[row["policy"]].items()
        if value != row[key]:
            print(f"{site}, {track}, {row['policy']}: the protocol has {value}, but {row['message']}")


def leaderboards(data: Path, out: Path, tracks: Sequence[str] = protocol.TRACKS) -> Tables:
    found = {}
    for track in tracks:
        for site in protocol.CALIBRATED:
            _check_calibration(site, track, out / "studies")
            study = protocol.study_for(site, [], True, track) | {"bound": True}
            headings, rows = board_cells(protocol.leaderboard(run(study, out / "studies" / f"{track}-{site}")))
            cells = [dict(zip([site.upper(), *headings[1:]], [f"`{row[0]}`", *row[1:]], strict=True)) for row in rows]
            found[f"{site}, {track}"] = markdown({key: row[key] for key in row if key != "Time, s"} for row in cells)
    return found


def reserves(data: Path, out: Path) -> Tables:
    return reserve_check.tables(data)


def adaptive(data: Path, out: Path) -> Tables:
    return adaptive_study.tables([], out / "studies") | stress_study.tables(out / "studies")


def learned(data: Path, out: Path) -> Tables:
    learned_study.draw_curves(PICTURES / "learning-curves.png")
    return learned_study.tables(data / "ouessant" / "site.toml", out)


def ppo(data: Path, out: Path) -> Tables:
    return {"ppo on the levers": markdown(learned_study.against_ppo(out / "ppo"))}


def scenarios(data: Path, out: Path) -> Tables:
    return uncertainty_study.calibration(["klfn", *(str(data / name / "site.toml") for name in ("ouessant", "chevak"))])


def planners(data: Path, out: Path) -> Tables:
    return uncertainty_study.planners(["klfn", "cigre", str(data / "ouessant" / "site.toml")], out / "studies")


def risk(data: Path, out: Path) -> Tables:
    return uncertainty_study.risk(out / "studies")


def frequency(data: Path, out: Path) -> Tables:
    frequency_study.draw_dips("cigre", PICTURES / "dips.png")
    return frequency_study.tables([str(data / "ouessant" / "site.toml")], out / "studies")


def starts(data: Path, out: Path) -> Tables:
    return start_study.tables(out / "studies")


def devices(data: Path, out: Path) -> Tables:
    return device_study.tables(data / "weeks", out / "studies")


def seasons(data: Path, out: Path) -> Tables:
    return device_study.seasonal_table(data / "ouessant" / "seasonal.toml")


def peak(data: Path, out: Path) -> Tables:
    return peak_study.tables(data / "ouessant")


def sizing(data: Path, out: Path) -> Tables:
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        raise SystemExit("sizing: Chromium is needed for the report's picture")
    sizing_example.search(str(data / "ouessant" / "site.toml"), out / "sizing", "load-following")
    with tempfile.TemporaryDirectory() as profile:
        flags = [
            "--headless",
            "--disable-gpu",
            "--no-first-run",
            "--disable-background-networking",
            "--hide-scrollbars",
        ]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")  # it does not start as root otherwise
        flags += [
            f"--user-data-dir={profile}",
            "--window-size=1100,760",
            f"--screenshot={PICTURES / 'sizing-report.png'}",
        ]
        subprocess.run(
            [browser, *flags, (out / "sizing" / "report.html").resolve().as_uri()], check=True, capture_output=True
        )
    return sizing_check.tables(out / "sizing-check")


def fade(data: Path, out: Path) -> Tables:
    return fade_check.tables(data / "ouessant" / "site.toml", out / "fade-check")


def performance(data: Path, out: Path) -> Tables:
    sites = [data / "ouessant" / f"{stem}.toml" for stem in validation.OUESSANT] + [data / "chevak" / "site.toml"]
    saved = (out / "performance").resolve()
    words = [word for site in sites for word in ("--site", str(site.resolve()))]
    subprocess.run([sys.executable, "-m", "benchmarks", *words, "--out", saved], cwd=ROOT, check=True)
    return {name: table for path in saved.glob("*.json") for name, table in json.loads(path.read_text()).items()}


def pictures(data: Path, out: Path) -> Tables:
    doc_figures.draw_all(PICTURES)
    return {}


PARTS: dict[str, Callable[[Path, Path], Tables]] = {
    part.__name__: part
    for parts in (
        (paper, leaderboards, reserves, adaptive, learned, frequency, starts, sizing, performance, pictures),
        (devices, fade, seasons, peak, ppo, scenarios, planners, risk),
    )
    for part in parts
} | {"validation": validation.tables}


def write_pages(tables: Tables) -> None:
    unused = set(tables)

    def fill(found: re.Match[str]) -> str:
        unused.discard(found[2])
        return found[1] + tables[found[2]] + found[3] if found[2] in tables else found[0]

    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))):
        page.write_text(_TABLE.sub(fill, page.read_text(encoding="utf-8")), encoding="utf-8")
    if unused:
        raise SystemExit(f"no page has a place for: {', '.join(sorted(unused))}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--out", type=Path, default=Path("results/published"))
    parser.add_argument("--track", choices=protocol.TRACKS, action="append")
    options = parser.parse_args()
    parts = PARTS | {"leaderboards": functools.partial(leaderboards, tracks=options.track or protocol.TRACKS)}
    for part in options.only or PARTS:
        write_pages(parts[part](options.data.resolve(), options.out / versions()["code"]))
        print(f"{part}: written")
