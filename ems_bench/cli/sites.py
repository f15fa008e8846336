"""`init` and `inspect`: getting a site file right."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import common as c


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to put it.")],
    more: Annotated[list[Path] | None, Argument(metavar="[FILE]...", help="Further files for --from.")] = None,
    files: Annotated[
        list[Path] | None, Option("--from", metavar="FILE...", help="Your data files, for the site to point at.")
    ] = None,
    timezone: Annotated[str | None, Option(metavar="ZONE", help="With --from: the site's, like Europe/Paris.")] = None,
    mini_grid: Annotated[
        bool,
        Option(
            "--mini-grid", help="A small solar, battery and diesel plant, described by a few numbers in place of logs."
        ),
    ] = False,
) -> None:
    """Write a commented site: for your own files, from a few numbers, or with generated data."""
    from microgrid_env import InputError

    from ..starter import mini_grid_files, starter_files

    site = folder / "site.toml"
    if mini_grid and (files or more):
        raise InputError("--mini-grid describes a site by a few numbers, so it cannot go with --from or with files")
    if mini_grid and timezone:
        raise InputError("--timezone does not go with --mini-grid; set timezone in the site file that it writes")
    if not files and (more or timezone):
        raise InputError("files and --timezone need --from, as in: init DIR --from load.csv solar.csv")
    then = f"compare {site}"
    if files:
        _init_from([*files, *(more or [])], folder, timezone)
    elif mini_grid:
        _write(folder, mini_grid_files(), 'Replace the numbers that are marked "guess" with your own.')
        sizes = "--vary solar.capacity_kw=20:50:10 --vary battery.energy_kwh=40:160:40"
        then = f"size {site} --policy as-run {sizes} --out sizes"
    else:
        _write(folder, starter_files(), "The data is generated: put in your own.")
    print(f"Next:\n  microgrid-ems inspect {site}\n  microgrid-ems {then}")  # unwrapped, so that each can be copied


def _init_from(files: list[Path], folder: Path, timezone: str | None) -> None:
    from microgrid_env import InputError, load_system

    from ..report.findings import findings_text
    from ..starter.from_files import site_from

    if timezone:
        timezone = load_system("klfn", {"timezone": timezone}).timezone
    contents, findings = site_from(files, folder, timezone)
    _write(folder, contents, 'Check each line that is marked "guess".')
    c.show(*findings_text(findings), "")
    if not findings.is_settled:
        c.show(f"The site does not load yet. Open {folder / 'site.toml'}, where comments say what to choose or add.")
        return
    try:
        load_system(folder / "site.toml")
    except InputError as error:
        c.show(f"Together they do not load yet: {error}")


def _write(folder: Path, contents: dict[str, bytes], advice: str) -> None:
    from microgrid_env import InputError

    from ..output.files import prepare_folder, write_files

    if taken := [name for name in contents if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already, so nothing was written; choose another folder")
    prepare_folder(folder)
    write_files(folder, contents)
    c.show(f"Wrote {', '.join(contents)} in {folder}. {advice}")


def inspect(
    site: c.SiteArgument,
    changes: c.Changes = None,
    json: c.Json = False,
    out: Annotated[Path, Option(metavar="DIR", help="For the plot.")] = Path(),
) -> None:
    """Check a site, and show what was understood of it and its data."""
    from microgrid_env import load_system
    from microgrid_env.printable import printable

    from ..output.files import file_stem, json_text
    from ..output.folders import write_figure
    from ..report.inspection import as_text, plot_png
    from ..starter.inspection import inspect_site

    system = load_system(site, c.key_values("--set", changes))  # It may have only data, and no units yet.
    found = inspect_site(system)
    if json:
        print(json_text(found.as_json()), end="")
    else:
        c.show(*as_text(found))
    plot = out / f"{file_stem(Path(site).stem)}-inspect.png"
    write_figure(plot, plot_png(found))
    print(f"Plot: {printable(str(plot))}", file=sys.stderr if json else sys.stdout)
