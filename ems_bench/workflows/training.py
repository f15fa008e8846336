"""Training an agent within a budget, and saving it."""

import numbers
import os
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from ems_policies.base import check_range
from ems_policies.learned.weights import read_weights, weights_bytes
from microgrid_env import InputError, load_system
from microgrid_env.loading import Site

from ..output.files import prepare_folder, write_files
from ..running.processes import termination_as_ctrl_c
from ..training.trainer import Trainer

DEFAULT_MINUTES = 10
_CHECK_SECONDS = 30  # between checks, or less if that is over a tenth of the training


class Stopped(KeyboardInterrupt):
    """Training was stopped after the agent had learnt something. The argument is the file in which that is saved."""


def train(
    site: Site,
    out: str | os.PathLike[str],
    *,
    minutes: float | None = None,
    steps: int | None = None,
    target_lhp: float = 0.01,
    control: str = "agc",
    seed: int = 0,
    progress: Callable[[float, int, float, float], None] | None = None,
) -> pd.DataFrame:
    """Train an agent for ``ems_policies.Learned``, on one core and on training days alone.

    Args:
        site: ``"klfn"``, ``"cigre"``, a site file or a ``System``.
        out: The file for the weights. It is also written after Ctrl-C, SIGTERM or SIGHUP, which all raise
            ``KeyboardInterrupt``. An earlier agent is then kept, and the new one's name ends in ``-stopped``.
        minutes: How long to train. The default is 10.
        steps: How many steps to train for, in place of ``minutes``. The same seed then gives the same agent.
        target_lhp: The share of all seconds that may be limit hits.
        control: The frequency control, ``"agc"`` or ``"droop"``.
        seed: Of the first weights, the days and the exploration.
        progress: Is called after each check, with the share of the training that is done and a row of the result.

    Returns:
        The learning curve: ``steps``, and the mean ``adjusted_cost`` and ``lhp`` on 32 fixed training days.

    Example:
        >>> import pathlib, tempfile
        >>> from ems_bench import train
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     list(train("klfn", pathlib.Path(folder, "agent.npz"), steps=1))
        ['steps', 'adjusted_cost', 'lhp']
    """
    began, cpu_began, out = time.monotonic(), time.process_time(), Path(out)
    seconds = _check_budget(minutes, steps, seed)
    target_lhp = check_range("target_lhp", target_lhp, 1e-6, 0.5)
    system = load_system(site)
    _check_out(out)

    def save(path: Path) -> None:
        weights = trainer.weights(cpu_minutes=round((time.process_time() - cpu_began) / 60, 2))
        write_files(path.parent, {path.name: weights_bytes(weights)})

    # The matrices are small, so more threads would only wait for each other.
    with termination_as_ctrl_c(), threadpool_limits(1):
        trainer = Trainer(system, control, target_lhp, int(seed))
        done = checked_at = checked_share = 0.0
        try:
            while done < 1:
                trainer.learn_a_day(done)
                passed = time.monotonic() - began
                done = min(trainer.steps / steps if steps else passed / seconds, 1.0)
                if not trainer.checks or done >= min(checked_share + 0.1, 1) or passed > checked_at + _CHECK_SECONDS:
                    check, checked_at, checked_share = trainer.check(), passed, done
                    if progress:
                        progress(done, check.steps, check.adjusted_cost, check.lhp)
            save(out)
        except BaseException as error:
            if trainer.steps:
                save(path := _name_for_unfinished(out))
                if isinstance(error, KeyboardInterrupt):
                    raise Stopped(path) from None
            raise
    return pd.DataFrame([check.model_dump() for check in trainer.checks])


def _name_for_unfinished(out: Path) -> Path:
    """Half an agent replaces no other."""
    while out.exists() and out.stat().st_size:
        out = out.with_stem(f"{out.stem}-stopped")
    return out


def _check_budget(minutes: float | None, steps: int | None, seed: int) -> float:
    """The seconds to train for, unless steps are given."""
    if minutes is not None and steps is not None:
        raise InputError("give minutes or steps, and not both")
    for name, count, least in (("steps", 1 if steps is None else steps, 1), ("seed", seed, 0)):
        if not isinstance(count, numbers.Integral) or count < least:
            raise InputError(f"{name}: should be a whole number of at least {least}, got {count!r}")
    return 60 * check_range("minutes", DEFAULT_MINUTES if minutes is None else minutes, 0.001)


def _check_out(out: Path) -> None:
    """Only an earlier agent may be replaced."""
    if out.exists() and not out.is_file():
        raise InputError(f"{out}: is no file; give the name of one, such as agent.npz")
    if out.exists() and out.stat().st_size:
        try:
            read_weights(out)
        except InputError:
            raise InputError(
                f"{out}: is no agent that this release can read, so it is kept; give another name"
            ) from None
    prepare_folder(out.parent)
