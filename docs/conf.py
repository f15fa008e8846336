"""Sphinx's settings for `make docs`. The pages are plain Markdown, so that they also read well on GitHub."""

import importlib
import sys
from pathlib import Path
from typing import ClassVar

import mermaidx
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("microgrid_env", "ems_policies", "ems_bench")
sys.path.insert(0, str(ROOT))

project = "microgrid-ems"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4  # the same anchors as GitHub's, for headings down to this level
myst_fence_as_directive = ["mermaid"]
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300  # seconds for a cell, so that one that hangs fails the build

default_role = "literal"  # docstrings mark code with single backticks, as Markdown does
autodoc_default_options = {"undoc-members": True, "exclude-members": "model_config, model_post_init"}
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False  # Gymnasium's own would describe other environments
autodoc_mock_imports = ["stable_baselines3"]  # it would need PyTorch
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False


class Mermaid(SphinxDirective):
    """Draws a diagram during the build, so that the site needs no script from elsewhere."""

    has_content: ClassVar[bool] = True

    def run(self) -> list[nodes.Node]:
        svg = mermaidx.render("\n".join(self.content)).svg()
        return [nodes.raw("", f'<div class="diagram">{svg}</div>', format="html")]


def readme_as_home_page(app: Sphinx, page: str, source: list[str]) -> None:
    """Put the README in front of index.md, with its links as seen from docs/."""
    if page == "index":
        readme = ROOT / "README.md"
        app.env.note_dependency(readme)
        text = readme.read_text(encoding="utf-8").replace("](docs/", "](").replace("](LICENSE)", "](../LICENSE)")
        text = text.replace("](CHANGELOG.md)", "](changelog.md)")
        source[0] = f"{text}\n{source[0]}"


def load_lazy_exports(app: Sphinx) -> None:
    """Some exports are imported on first use, and autodoc would not see them."""
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            setattr(package, name, getattr(package, name))


def warn_of_missing_exports(app: Sphinx, env: BuildEnvironment) -> None:
    for package in PACKAGES:
        for name in importlib.import_module(package).__all__:
            if f"{package}.{name}" not in env.domains.python_domain.objects:
                logging.getLogger(__name__).warning(
                    "%s.%s is exported, but no page in docs/api shows it", package, name
                )


def setup(app: Sphinx) -> None:
    app.add_directive("mermaid", Mermaid)
    app.connect("source-read", readme_as_home_page)
    app.connect("builder-inited", load_lazy_exports)
    app.connect("env-check-consistency", warn_of_missing_exports)
