"""Describes what a release promises to its users, one line per name. To record a release:

PYTHONPATH=UNPACKED_RELEASE python tests/interface_of.py > tests/released/COMMIT.txt
"""

import ast
import importlib.util
import inspect
import pkgutil
import re
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Protocol

import gymnasium
import typer.main

import microgrid_env
from ems_bench.cli import app

PACKAGES = ("microgrid_env", "ems_policies", "ems_bench")
OURS = "(?:" + "|".join(PACKAGES) + ")"


def stand_ins():
    """Entries for `sys.modules`, with which `microgrid_env.sb3` can be described without PyTorch."""
    if importlib.util.find_spec("stable_baselines3"):
        return {}
    return {"stable_baselines3.common.vec_env": SimpleNamespace(VecEnv=object)}


def resolve(name):
    """What `from a.b import c` would find for a.b.c. Of a class's data field there is only the type."""
    owner, _, last = name.rpartition(".")
    parent = resolve(owner) if owner else None
    if parent is None or (hasattr(parent, "__path__") and not hasattr(parent, last)):
        return importlib.import_module(name)
    if inspect.isclass(parent) and any(last in inspect.get_annotations(base) for base in parent.__mro__):
        return property()
    return getattr(parent, last)


def literal(value):
    """A default, as text that is the same in every run and wherever its class lives."""
    value = value.as_posix() if isinstance(value, Path) else value
    text = (
        value.__name__ if inspect.isroutine(value) else re.sub(r"<(\w+\.)*(\w+) object at \w+>", r"\2()", repr(value))
    )
    try:
        return ast.unparse(ast.parse(text, mode="eval"))
    except SyntaxError:
        return repr(text)


def arguments(function):
    """The signature without annotations. A constructor's **keywords are spelled out from its base classes."""
    found = dict(inspect.signature(function).parameters)
    for base in function.__mro__[1:] if inspect.isclass(function) else ():
        rest = [name for name, p in found.items() if p.kind is p.VAR_KEYWORD]
        if rest and base.__module__.startswith(PACKAGES) and "__init__" in vars(base):
            del found[rest[0]]
            for name, p in inspect.signature(base).parameters.items():
                if p.default is not p.empty or p.kind is p.VAR_KEYWORD:
                    found.setdefault(name, p.replace(kind=max(p.kind, p.KEYWORD_ONLY)))
    bare = inspect.Signature([p.replace(annotation=p.empty, default=p.empty) for p in found.values()])
    defaults = {name: f"={literal(p.default)}" for name, p in found.items() if p.default is not p.empty}
    return re.sub(r"\w+", lambda word: word[0] + defaults.get(word[0], ""), str(bare))


def settings(model):
    """A pydantic model's fields, as the keywords that they are."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    words = [key if field.is_required() else f"{key}={literal(field.default)}" for key, field in fields.items()]
    return f"(*, {', '.join(words)})"


def describe(value):
    if Protocol in getattr(value, "__bases__", ()):
        return "exists"
    if hasattr(value, "model_fields"):
        return settings(value)
    if inspect.isclass(value) and issubclass(value, Exception):
        return " ".join(["exception", *(base.__name__ for base in value.__mro__[1:-2])])
    if inspect.isclass(value) or inspect.isfunction(value) or inspect.ismethod(value):
        return arguments(value)
    return repr(value) if isinstance(value, range) else "exists"


def members(value):
    """The public methods, properties and fields that a class has from our own code."""
    bases = [base for base in getattr(value, "__mro__", ()) if base.__module__.startswith(PACKAGES)]
    names = {name for base in bases for name in [*vars(base), *inspect.get_annotations(base)]}
    return [name for name in names if not name.startswith(("_", "model_")) or name == "__call__"]


def commands(app):
    lines = {}
    for name, command in typer.main.get_command(app).commands.items():
        lines[f"command {name}"] = "exists"
        positional = [p for p in command.params if p.param_type_name == "argument"]
        for p in command.params:
            kind = "switch" if getattr(p, "is_flag", False) else "values" if p.multiple or p.nargs != 1 else "value"
            for flag in [f"#{positional.index(p) + 1}"] if p in positional else p.opts + p.secondary_opts:
                lines[f"command {name} {flag}"] = kind if p.required else f"{kind} = {literal(p.default)}"
    return lines


def shape(space):
    if isinstance(space, gymnasium.spaces.Dict):
        return ", ".join(f"{key} {shape(part)}" for key, part in sorted(space.items()))
    return f"{type(space).__name__} {space.dtype}{list(space.shape)}"


def env_specs():
    return {name: spec for name, spec in gymnasium.registry.items() if spec.namespace == "microgrid_env"}


def spaces():
    lines = {}
    for name, spec in env_specs().items():
        for site in [{}] if "site" in spec.kwargs else [{"site": "klfn"}, {"site": "cigre"}]:
            for how, env in {"single": gymnasium.make(name, **site), "x2": gymnasium.make_vec(name, 2, **site)}.items():
                key = " ".join(["env", name, *site.values(), how])
                lines[f"{key} observation"] = shape(env.observation_space)
                lines[f"{key} action"] = shape(env.action_space)
                env.close()
    return lines


def promised_names(root):
    """The exported names, the classes behind env ids, and what the docs and experiments use."""
    names = {f"{package}.{name}" for package in PACKAGES for name in resolve(package).__all__}
    for spec in env_specs().values():
        names |= {spec.entry_point.replace(":", "."), spec.vector_entry_point.replace(":", ".")}
    for path in [root / "README.md", *root.glob("docs/**/*.md"), *root.glob("experiments/**/*.py")]:
        text = path.read_text(encoding="utf-8")
        names |= set(re.findall(rf"\b{OURS}(?:\.\w+)+", text))
        for module, listed in re.findall(rf"from ({OURS}[\w.]*) import (\([^)]*|[\w, ]+)", text):
            for name in re.findall(r"(\w+)(?: as \w+)?", listed):
                names |= {f"{module}.{used}" for used in re.findall(rf"(?<![\w.]){name}(?:\.\w+)?", text)}
    names = {name for name in names if not inspect.ismodule(resolve(name))}
    return names | {f"{name}.{member}" for name in names for member in members(resolve(name))}


def interface(root):
    lines = {}
    for package in PACKAGES:
        found = [module.name for module in pkgutil.walk_packages(resolve(package).__path__, f"{package}.")]
        lines |= {f"module {name}": "exists" for name in found if not name.endswith("__main__")}
        lines |= {f"export {package}.{name}": "exists" for name in resolve(package).__all__}
    lines |= {f"name {name}": describe(resolve(name)) for name in promised_names(root)}
    return lines | commands(app) | spaces()


if __name__ == "__main__":
    sys.modules.update(stand_ins())
    for key, value in sorted(interface(Path(microgrid_env.__file__).parents[1]).items()):
        print(key if value == "exists" else f"{key}: {value}")
