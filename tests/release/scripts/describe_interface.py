"""Prints the Python interface and the command line of the installed fermloop, as JSON.

Each entry is one fact that a user's program may rely on. It runs under every version.
"""

import inspect
import json
import re
from contextlib import suppress

import typer.main

from fermloop import api
from fermloop.cli.main import build_app


def describe_call(name, function):
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # A constructor that is inherited from a built-in type.
        return
    if any(each.name.startswith("_") and each.default is each.empty for each in parameters):
        return  # A constructor that requires a private argument is itself private.
    required = []
    for position, parameter in enumerate(parameters):
        key, kind = f"{name}({parameter.name})", parameter.kind
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name} takes {kind.description}", True
            continue
        if kind != parameter.KEYWORD_ONLY:
            yield f"{key} position", position
        if kind != parameter.POSITIONAL_ONLY:
            yield f"{key} keyword", True
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        else:
            yield f"{key} default", re.sub(r" at 0x\w+", "", repr(parameter.default))
    yield f"{name} requires", required


def describe_class(name, cls):
    members = set()
    for base in cls.__mro__:
        if base.__module__ == "builtins":
            yield f"{name} is a {base.__name__}", True
        elif base.__module__.startswith("fermloop"):
            members |= {*vars(base), *inspect.get_annotations(base)}
            with suppress(OSError):
                members |= set(re.findall(r"\bself\.(\w+)", inspect.getsource(base)))
    for member in sorted(members):
        special = member in ("__getitem__", "__iter__", "__len__", "__contains__", "__call__")
        if special or not member.startswith("_"):
            yield f"{name}.{member}", True
            if callable(method := getattr(cls, member, None)) and inspect.isroutine(method):
                yield from describe_call(f"{name}.{member}", method)


def describe_api():
    for name in api.__all__:
        yield name, True
        yield from describe_call(name, item := getattr(api, name))
        if inspect.isclass(item):
            yield from describe_class(name, item)
    scenario = api.load_scenario("fedbatch")
    for name in (*type(scenario).model_fields, *dir(scenario)):
        if not name.startswith("_"):
            yield f"load_scenario().{name}", True


def describe_command(name, command):
    yield name, True
    required, position = [], 0
    for parameter in command.params:
        labels = [*parameter.opts, *parameter.secondary_opts]
        if parameter.param_type_name == "argument":
            labels, position = [f"argument {position}"], position + 1
        if parameter.required:
            required.append(labels[0])
        for key in (f"{name} {label}" for label in labels):
            yield f"{key} values", 0 if getattr(parameter, "is_flag", False) else parameter.nargs
            if not parameter.required:
                yield f"{key} default", str(parameter.default)
            if parameter.multiple:
                yield f"{key} repeats", True
            if parameter.envvar:
                yield f"{key} reads {parameter.envvar}", True
    yield f"{name} requires", required
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from describe_command(f"{name} {word}", subcommand)


if __name__ == "__main__":
    root = typer.main.get_command(build_app())
    print(json.dumps(dict(describe_api()) | dict(describe_command("fermloop", root))))
