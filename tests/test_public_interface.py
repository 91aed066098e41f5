"""What users may rely on. `python -m tests.test_public_interface` rewrites the list."""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import typer

import replacement_gym as rg
from replacement_gym.cli.main import app
from replacement_gym.envs.registry import CUSTOM

ROOT = Path(__file__).parents[1]
LISTED = ROOT / "tests" / "public_interface.txt"
REFERENCE = (ROOT / "docs" / "api.md").read_text()
ENTRY = re.compile(r"^::: (\S+)\n(?: +options: \{members: \[(.*?)\])?", re.MULTILINE | re.DOTALL)
MODULES = ["replacement_gym", *(f"replacement_gym.{name}" for name in ("plots", "sb3", "testing"))]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def describe(path, members):
    module, _, name = path.rpartition(".")
    found = getattr(importlib.import_module(module), name)
    if not inspect.isclass(found):
        yield name + (signature(found) if callable(found) else "")
        return
    constructed = name in ("Model", "TabularModel", "ReplacementVecEnv", "RegretCallback")
    yield name + (signature(found.__init__) if constructed else "")
    names = re.findall(r"\w+", members) if members else list(vars(found))
    if dataclasses.is_dataclass(found):
        names += [field.name for field in dataclasses.fields(found)]
    for member in sorted({name for name in names if not name.startswith("_")}):
        value = getattr(found, member, None)
        yield f"{name}.{member}" + (signature(value) if inspect.isfunction(value) else "")


def interface():
    for path, members in ENTRY.findall(REFERENCE):
        yield from describe(path, members)
    for id in rg.env_ids():
        defaults = {} if id == CUSTOM else type(rg.get_model(id)).defaults()
        yield f"{id}: {' '.join(sorted(defaults))}".strip()
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for p in command.params for flag in (*p.opts, *p.secondary_opts)]
        yield f"replacement-gym {name} {' '.join(flags)}".strip()


def test_the_interface_is_the_listed_one():
    assert list(interface()) == LISTED.read_text().splitlines()


def test_the_reference_has_every_exported_name():
    documented = {path for path, _ in ENTRY.findall(REFERENCE)}
    for module in MODULES:
        assert {
            f"{module}.{name}" for name in importlib.import_module(module).__all__
        } <= documented


if __name__ == "__main__":
    LISTED.write_text("\n".join(interface()) + "\n")
