"""`init` and `inspect`: getting a site file right."""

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
) -> None:
    """Write a commented site and a study: for your own files, or with generated data."""
    from microgrid_env import InputError, load_system

    from ..output.files import prepare_folder, write_files
    from ..starter import starter_files
    from ..starter.from_files import site_from

    if not files and (more or timezone):
        raise InputError("files and --timezone need --from, as in: init DIR --from load.csv solar.csv")
    if timezone:
        timezone = load_system("klfn", {"timezone": timezone}).timezone
    contents, guesses = site_from([*files, *(more or [])], folder, timezone) if files else (starter_files(), {})
    if taken := [name for name in contents if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already, so nothing was written; choose another folder")
    prepare_folder(folder)
    write_files(folder, contents)
    advice = 'Check each line that is marked "guess".' if files else "The data is generated: put in your own."
    c.show(f"Wrote {', '.join(contents)} in {folder}. {advice}")
    c.show(*(f"  {name}: {guess}" for name, guess in guesses.items()))
    if guesses and not any(guess.problem for guess in guesses.values()):
        try:
            load_system(folder / "site.toml")
        except InputError as error:
            c.show(f"Together they do not load yet: {error}")
    c.show("Next:")
    c.show(f"  microgrid-ems inspect {folder / 'site.toml'}", f"  microgrid-ems compare {folder / 'site.toml'}")


def inspect(
    site: c.SiteArgument,
    changes: c.Changes = None,
    json: c.Json = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the plot. Default: here, or no plot with --json.")
    ] = None,
) -> None:
    """Check a site, and show what was understood of it and its data."""
    from ..inspection import describe
    from ..output.files import file_stem, json_text, prepare_folder, write_files

    system = c.load(site, changes)
    found = describe(system)
    if json:
        print(json_text(found), end="")
    else:
        from ..report.inspection import as_text

        c.show(*as_text(found))
    if out or not json:
        from ..report.figures import png_bytes
        from ..report.inspection import plot

        folder = out or Path()
        name = f"{file_stem(Path(site).stem)}-inspect.png"
        prepare_folder(folder)
        write_files(folder, {name: png_bytes(plot(system))})
        if not json:
            c.show(f"Plot: {folder / name}")
