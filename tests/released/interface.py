"""The public names, arguments and flags, as plain data. `python interface.py` prints them."""

import dataclasses
import inspect
import json

import typer

import geokrige as gk
import geokrige.sklearn
from geokrige.cli.app import app


def arguments(function):
    """Those that a caller may give, in order: [name, kind, default]."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("geokrige")]
    names = {name for base in own for name in vars(base)}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    special = {"__call__", "__add__", "__mul__", "__radd__", "__rmul__", "__len__", "__getitem__"}
    inherited_from_sklearn = {"set_predict_request", "set_score_request"}
    return sorted(n for n in names - inherited_from_sklearn if not n.startswith("_") or n in special)


def names():
    found = {}
    for module in (gk, gk.plot, geokrige.sklearn):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = arguments(value) if callable(value) and not is_error else []
            for member in members(value) if inspect.isclass(value) else ():
                method = getattr(value, member, None)
                found[f"{path}.{member}"] = arguments(method) if inspect.isroutine(method) else []
    return found


def flags():
    program = typer.main.get_command(app)
    return {
        f"{name} {flag}": [p.nargs, p.multiple, p.required, repr(p.default)]
        for name, command in {"geokrige": program, **program.commands}.items()
        for p in command.params
        for flag in p.opts
    }


if __name__ == "__main__":
    rows = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (names() | flags()).items()]
    print("{\n" + ",\n".join(rows) + "\n}")
