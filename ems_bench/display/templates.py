"""The one way to HTML. A template escapes all that it is given."""

from typing import Any

import jinja2

from microgrid_env.printable import printable

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("ems_bench", "report/templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **context: Any) -> str:
    return printable(_TEMPLATES.get_template(template).render(context))
