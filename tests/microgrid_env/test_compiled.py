"""The compile cache, and running without the compiler."""

import json
import os
import subprocess
import sys

from pytest import approx


def output_of(code, folder=None, **settings):
    command = [sys.executable, "-B", "-W", "error", "-c", code]
    return json.loads(subprocess.check_output(command, cwd=folder, env=os.environ | settings))


def test_compiled_code_follows_a_constant_two_files_away(tmp_path):
    header = "from microgrid_env.compiled import jit\n"
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/scaling.py").write_text(header + "from rates import RATE\n@jit\ndef scale(x): return RATE * x")
    (tmp_path / "outer.py").write_text(header + "from inner.scaling import scale\n@jit\ndef run(x): return scale(x)")
    code = "import outer; print([outer.run(2.0), sum(outer.run.stats.cache_hits.values())])"
    results = []
    for rate in (3, 3, 5):
        (tmp_path / "rates.py").write_text(f"RATE = {rate}")
        results.append(output_of(code, tmp_path))
    assert results == [[6, 0], [6, 1], [10, 0]]


def test_the_interpreter_gives_what_compiled_code_gives():
    code = """import ems_bench, ems_policies, microgrid_env
plant = microgrid_env.load_system("klfn", {"generator.mean_hours_between_trips": 0.3})
policies = ems_policies.RandomPolicy(plant), ems_policies.BaseDerating(plant)
summaries = [ems_bench.evaluate(policy, plant, hours=1 / 6).summary for policy in policies]
print([summary[key] for summary in summaries for key in ("total_cost", "lhp", "fallbacks")])"""
    assert output_of(code, NUMBA_DISABLE_JIT="1") == approx(output_of(code))
