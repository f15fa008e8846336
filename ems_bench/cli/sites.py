"""`init` and `inspect`: getting a site file right."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import common as c


def init(folder: Annotated[Path, Argument(metavar="DIR", help="Where to put it.")]) -> None:
    """Write a commented site that runs as it is, with generated data and a study."""
    from microgrid_env import InputError

    from ..files import prepare_folder, write_files
    from ..starter import starter_files

    contents = starter_files()
    if taken := [name for name in contents if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already, so nothing was written; choose another folder")
    prepare_folder(folder)
    write_files(folder, contents)
    c.show(f"Wrote {', '.join(contents)} in {folder}. The data is generated: put in your own. Next:")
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
    from .. import inspection
    from ..files import file_stem, json_text, prepare_folder, write_files

    system = c.load(site, changes)
    found = inspection.describe(system)
    if json:
        print(json_text(found), end="")
    else:
        c.show(*inspection.as_text(found))
    if out or not json:
        from ..figures import png_bytes

        folder, name = out or Path(), f"{file_stem(Path(site).stem)}-inspect.png"
        prepare_folder(folder)
        write_files(folder, {name: png_bytes(inspection.plot(system))})
        if not json:
            c.show(f"Plot: {folder / name}")
