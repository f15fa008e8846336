"""The compile cache, the extensions of the compiler, and running without it."""

import copy
import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from microgrid_env.jit import dot, jit, total
from microgrid_env.jit.function import NOTICE
from microgrid_env.jit.structs import Struct


def output_of(code, folder=None, **settings):
    command = [sys.executable, "-B", "-W", "error", "-c", code]
    return json.loads(subprocess.check_output(command, cwd=folder, env=os.environ | settings))


def test_compiled_code_follows_a_constant_two_files_away(tmp_path):
    header = "from microgrid_env.jit import jit\n"
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/scaling.py").write_text(header + "from rates import RATE\n@jit\ndef scale(x): return RATE * x")
    (tmp_path / "outer.py").write_text(header + "from inner.scaling import scale\n@jit\ndef run(x): return scale(x)")
    code = "import outer; print([outer.run(2.0), len(outer.run.stats.cache_misses)])"
    results = []
    for rate in (3, 3, 5):
        (tmp_path / "rates.py").write_text(f"RATE = {rate}")
        results.append(output_of(code, tmp_path))
    assert results == [[6, 1], [6, 0], [10, 1]]


def test_the_interpreter_gives_what_compiled_code_gives():
    code = """import ems_bench, ems_policies, microgrid_env
plant = microgrid_env.load_system("klfn", {"generator.mean_hours_between_trips": 0.3})
policies = ems_policies.RandomPolicy(plant), ems_policies.BaseDerating(plant)
summaries = [ems_bench.evaluate(policy, plant, hours=1 / 6).summary for policy in policies]
print([summary[key] for summary in summaries for key in ("total_cost", "lhp", "fallbacks")])"""
    assert output_of(code, NUMBA_DISABLE_JIT="1") == approx(output_of(code))


def test_the_kernel_works_with_nowhere_to_cache():
    code = """import numba.core.caching as caching
caching.CacheImpl._locator_classes = []
from microgrid_env.days.noise import mix
assert mix(0, 0) % 2**64 == 0xE220A8397B1DCDAF  # SplitMix64's published first output"""
    subprocess.run([sys.executable, "-c", code], check=True, env=os.environ)


SMALL = "from microgrid_env.jit import jit\n@jit\ndef double(x): return 2 * x\n"
# Each call stands for a new process. It gives the result, and whether the function had to be compiled.
CALLS = """import pathlib, sys
def call(value):
    sys.modules.pop("small", None)
    from small import double
    return [repr(double(value)), len(double.stats.cache_misses)]
def files(pattern):
    found = list(pathlib.Path("cache").rglob(pattern))
    assert found
    return found
"""


def calls_of(code, folder):
    (folder / "small.py").write_text(SMALL)
    return output_of(f"{CALLS}{code}\nimport json; print(json.dumps(calls))", folder, NUMBA_CACHE_DIR="cache")


def test_a_damaged_cache_file_costs_one_compilation(tmp_path):
    code = """def one_wrong_bit(saved):
    saved[len(saved) // 3] ^= 1
    return saved
calls = call(2.0)
for pattern in ("*.nbi", "*.nbc"):
    for damage in (lambda saved: b"", lambda saved: saved[:-9], one_wrong_bit):
        for file in files(pattern):
            file.write_bytes(damage(bytearray(file.read_bytes())))
        calls += call(2.0) + call(2.0)"""
    assert calls_of(code, tmp_path) == ["4.0", 1, *["4.0", 1, "4.0", 0] * 6]


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_stops_no_run_and_leaves_no_wrong_code(tmp_path):
    code = """import resource
calls = call(2.0)
room = resource.getrlimit(resource.RLIMIT_FSIZE)
files("*.nbi")[0].unlink()  # The next signature is now given the file that holds the code for floats.
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, room[1]))  # enough for the index alone
calls += call(2)
resource.setrlimit(resource.RLIMIT_FSIZE, room)
calls += call(2) + call(2)"""
    assert calls_of(code, tmp_path) == ["4.0", 1, "4", 1, "4", 1, "4", 0]


FIRST_RUN = """import pickle, sys, gymnasium, numba.core.event
import microgrid_env
with numba.core.event.install_recorder("numba:compile") as events:
    env = gymnasium.make("microgrid_env/CIGRE-v0", record=True); env.reset(seed=0); env.action_space.seed(0)
    steps = [env.step(env.action_space.sample()) for _ in range(99)]
compiled = {event.data["dispatcher"].__name__ for _, event in events.buffer}
sys.stdout.buffer.write(pickle.dumps((steps, compiled)))"""


def test_freshly_compiled_and_cached_code_give_the_same_bits_and_nothing_is_compiled_twice(tmp_path):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    alone = "import microgrid_env.jit.cores as cores; cores.os.sched_getaffinity = lambda _: [0]\n"
    (fresh, compiled), (cached, compiled_again) = (
        pickle.loads(subprocess.check_output([sys.executable, "-c", alone + FIRST_RUN], env=settings)) for _ in range(2)
    )
    np.testing.assert_equal(fresh, cached)
    assert "advance" in compiled and "run_seconds" not in compiled  # which is only a subroutine
    assert compiled_again == set()


SLOW = """import time
from numba.extending import overload
from microgrid_env.jit import Pinned, jit
def note(): pass
@overload(note)
def _note():
    print(file=open("compiled", "a"), flush=True)
    time.sleep(1)
    return lambda: None
@jit
def double(x):
    note()
    return 2 * x
"""


def test_of_processes_that_start_together_only_one_compiles(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    code = "import slow; print(slow.double(2.0), len(slow.double.stats.cache_misses))"
    processes = [subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stdout=subprocess.PIPE) for _ in range(3)]
    assert sorted(process.communicate()[0].split() for process in processes) == [[b"4.0", b"0"]] * 2 + [[b"4.0", b"1"]]


def test_another_process_compiles_what_will_be_needed(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    code = """import microgrid_env.jit.function as function, os, slow, time
function.count_cores = lambda: 2
pinned = slow.Pinned(slow.double); pinned.prepare(2.0)
for _ in range(1200):
    time.sleep(0 if os.path.exists("compiled") else 0.05)
print([pinned(2.0), len(slow.double.stats.cache_misses)])"""
    assert output_of(code, tmp_path) == [4, 0]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_is_told_of_the_first_compilation_and_a_log_is_not(tmp_path):
    (tmp_path / "small.py").write_text(SMALL)
    reader, terminal = os.openpty()
    for call in ("double(1.0); double(1)", "double(1.0)"):
        command = [sys.executable, "-c", f"import sys; from small import double; {call}; print('.', file=sys.stderr)"]
        subprocess.run(command, cwd=tmp_path, stderr=terminal, check=True)
    assert os.read(reader, 1000).decode().splitlines() == [NOTICE, ".", "."]
    os.close(reader), os.close(terminal)
    command = [sys.executable, "-c", "from small import double; double(1j)"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stderr == b""


class Inner(Struct):
    scale: float
    is_on: bool


class Outer(Struct):
    count: int
    rows: tuple
    grid: np.ndarray
    inner: Inner


@jit
def _weigh(outer):
    outer.grid[1, 2, 0] += 1
    return outer.count + outer.rows[1][-1] + outer.grid[1, 2, 3] * outer.inner.scale * outer.inner.is_on


def test_compiled_code_reads_and_writes_a_struct_and_a_copy_has_its_own_arrays():
    outer = Outer(-7, (np.zeros(2), np.array([1.0, 100.0])), np.arange(24.0).reshape(2, 3, 4), Inner(0.5, True))
    copies = copy.deepcopy(outer), pickle.loads(pickle.dumps(outer))
    assert [_weigh(struct) for struct in (outer, *copies, outer)] == [-7 + 100 + 23 * 0.5] * 4
    assert [struct.grid[1, 2, 0] for struct in (outer, *copies)] == [22, 21, 21]


def test_a_struct_refuses_an_array_with_gaps():
    with pytest.raises(ValueError, match="contiguous"):
        Outer(0, (), np.zeros((4, 4))[:, 1], Inner(0.0, False))


@pytest.mark.parametrize("length", [0, 5, 12, 37, 300])
def test_sums_in_lanes_miss_no_value(length):
    values = np.arange(1.0, length + 2)[1:]  # from 2, and not aligned
    assert total(values) == (length + 1) * (length + 2) / 2 - 1
    assert dot(values, values) == (length + 1) * (length + 2) * (2 * length + 3) / 6 - 1
