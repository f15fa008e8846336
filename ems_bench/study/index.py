"""A study's index, which lists its cases and baselines, and the one migration of what earlier releases stored."""

from pathlib import Path

from microgrid_env import System
from microgrid_env.devices.table import ACCOUNTS
from microgrid_env.printable import printable_line

from ..policies.baseline import STAND_IN
from ..policies.registry import DEFAULT_RULE
from ..running.episode import Record
from ..running.store import read_versioned

INDEX = "study.json"
INDEX_FORMAT_VERSION = 1


def case_name(case: Record) -> str:
    """The policy, with what the study file said about it and the site."""
    words = [case["label"], *(f"{key}={value}" for key, value in case["given"].items())]
    if case["target_lhp"]:
        words.append(f"for LHP {100 * case['target_lhp']:g}%")
    if case["variant"]:
        words.append(f"[{case['variant']}]")
    return printable_line(" ".join(words))


def contenders(cases: list[Record]) -> list[Record]:
    """Of a site's cases that finished any day: those at the strictest target and, if any did, with the most days."""
    strictest = min((case["target_lhp"] for case in cases if case["target_lhp"]), default=None)
    most_days = max(len(case["episodes"]) for case in cases)
    alike = [case for case in cases if case["target_lhp"] in (None, strictest)]
    return [case for case in alike if len(case["episodes"]) == most_days] or alike


def read_index(folder: Path) -> Record:
    """With all of today's keys."""
    index = read_versioned(folder / INDEX, INDEX_FORMAT_VERSION)
    for case in index["cases"]:
        case.setdefault("lower_bounds", {})
    if "baselines" not in index:
        index["baselines"] = _stand_ins([case for case in index["cases"] if case["episodes"]])
    return index


def _stand_ins(cases: list[Record]) -> list[Record]:
    """In a study that has no baselines, one case stands in for those of its site: the usual rule, or else the first."""
    baselines = []
    for site, variant in dict.fromkeys((case["site"], case["variant"]) for case in cases):
        alike = contenders([case for case in cases if case["site"] == site])
        chosen = next((case for case in alike if case["policy"] == DEFAULT_RULE), alike[0])
        about = {"baseline": chosen["policy"], "baseline_reason": STAND_IN, "baseline_costs": {}}
        baselines.append({"site": site, "variant": variant, **about, "case": chosen, "failures": []})
    return baselines


def migrated(record: Record) -> Record:
    """An episode's record, whose summary has every key that the tables and the report count on."""
    summary = record["summary"]
    for key in ("upkeep_cost", *(account.key for account in ACCOUNTS)):
        summary.setdefault(key, 0.0)
    summary.setdefault("forecasts", record["inputs"]["site"].get("forecasts", "truth"))
    summary.setdefault("notes", [])
    for key in ("fluctuation", "fluctuation_basis", "data_step_seconds", "repairs"):
        summary.setdefault(key, {})
    return record


def stored_system(record: Record) -> System:
    """An episode's site, without its data, to describe and to draw."""
    site = record["inputs"]["site"]
    try:
        return System.model_validate(site)
    except ValueError:  # a generator that earns by idling could once be stored
        generators = [
            {key: value for key, value in generator.items() if not key.startswith("no_load")}
            for generator in site["generator"]
        ]
        return System.model_validate(site | {"generator": generators})
