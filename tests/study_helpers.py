"""A study so small that it runs at once, on the site.toml in the working folder."""

from helpers import toml

RULE = {"name": "load-following"}


def study(**changes):
    return {
        "format_version": 1,
        "sites": ["site.toml"],
        "hours": 0.25,
        "days": 1,
        "bound": False,
        "policy": [RULE],
    } | changes


def study_file(name, /, **changes):
    with open(name, "w") as file:
        file.write(toml(study(**changes)))
    return name
