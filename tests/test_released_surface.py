"""A program written against a release must keep working, so the public surface may only grow.

released_surface.json was recorded from the release d34cedc, by running this file with that release on the path.
Never record it again from later code: a new release adds its own names to it.
"""

import dataclasses
import inspect
import json
import re
from copy import deepcopy
from pathlib import Path
from unittest import mock

import pytest
import typer

import mse
import mse.cli
import mse.testing

RECORD = Path(__file__).with_name("released_surface.json")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "ARGUMENT")


def python_surface():
    """Each public name, with its arguments if it takes any. An argument is its name, its kind and any default."""
    for module in (mse, mse.testing):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            yield path, None if is_error else arguments_of(value)
            if inspect.isclass(value) and not is_error:
                yield from ((f"{path}.{attribute}", arguments) for attribute, arguments in attributes_of(value))


def attributes_of(cls):
    names = set(dir(cls))
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    for base in cls.__mro__:
        if base.__module__.startswith("mse"):
            names |= set(re.findall(r"\bself\.(\w+)(?=[\w., ]*(?::[^=\n]+)? = )", inspect.getsource(base)))
    for name in sorted(name for name in names if not name.startswith("_")):
        value = getattr(cls, name, None)
        yield name, arguments_of(value) if inspect.isroutine(value) and callable(value) else None


def arguments_of(function):
    return [
        [each.name, each.kind.name, *([] if each.default is each.empty else [shown(each.default)])]
        for each in inspect.signature(function).parameters.values()
    ]


def shown(default):
    return "a function" if callable(default) else repr(default)


def command_surface():
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as call:
        mse.cli.main([])
    for name, command in typer.main.get_command(call.call_args.args[0]).commands.items():
        yield f"mse {name}", [row for each in command.params for row in flags_of(each)]


def flags_of(parameter):
    default = [] if parameter.required else [shown(parameter.default)]
    if parameter.param_type_name == "argument":
        return [["many" if parameter.nargs == -1 else "one", "ARGUMENT", *default]]
    kind = "a switch" if parameter.is_flag else f"{parameter.nargs} value(s){', repeatable' * parameter.multiple}"
    return [[flag, kind, *default] for flag in [*parameter.opts, *parameter.secondary_opts]]


def breaks(released, current):
    """Every way in which a program that worked with the released surface could fail with the current one."""
    for name, arguments in released.items():
        if name not in current:
            yield f"{name} is gone"
        elif arguments is not None:
            yield from (f"{name}: {problem}" for problem in argument_breaks(arguments, current[name]))


def argument_breaks(released, current):
    if current is None:
        yield "it can no longer be called"
        return
    for place, argument in enumerate(released):
        candidates = current[place : place + 1] if argument[1] in POSITIONAL else current
        # A required argument may gain a default.
        if not any(each[: len(argument)] == argument for each in candidates):
            yield f"{argument[0]} is gone, has moved or has changed"
    for argument in current:
        if len(argument) == 2 and not argument[1].startswith("VAR_") and argument not in released:
            yield f"{argument[0]} is newly required"


@pytest.fixture(scope="module")
def released():
    return json.loads(RECORD.read_text(encoding="utf-8"))


def test_everything_that_was_released_is_still_there(released):
    assert list(breaks(released, dict([*python_surface(), *command_surface()]))) == []


@pytest.mark.parametrize(
    ("change", "count"),
    [
        (lambda now: now.update({"mse.extra": []}), 0),
        (lambda now: now["mse.run"].insert(2, ["extra", "KEYWORD_ONLY", "None"]), 0),
        (lambda now: now["mse.run"][0].append("None"), 0),
        (lambda now: now.pop("mse.Results.folder"), 1),
        (lambda now: now["mse run"].pop(), 1),
        (lambda now: now["mse.run"].append(["extra", "KEYWORD_ONLY"]), 1),
        (lambda now: now["mse.run"][1].__setitem__(2, "'elsewhere'"), 1),
        (lambda now: now["mse.tune"].insert(0, now["mse.tune"].pop(1)), 2),
    ],
)
def test_additions_pass_and_removals_and_changes_fail(released, change, count):
    now = deepcopy(released)
    change(now)
    assert len(list(breaks(released, now))) == count


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(each)}" for name, each in [*python_surface(), *command_surface()]]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
