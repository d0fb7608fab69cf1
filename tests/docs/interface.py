"""The reference pages of the commands and of the Python API, written from the code."""

import inspect

import typer

import mse
import mse.testing
from mse.cli import application
from mse.management.estimates import Estimate, Outlook
from tests.docs.site import DOCS, NOTICE, markdown_table

GIVEN_TO_RULES = [mse.Situation, mse.FisheryData, Estimate, Outlook]


def files():
    return {DOCS / "reference" / "commands.md": commands_page(), DOCS / "reference" / "api.md": api_page()}


def commands_page():
    commands = typer.main.get_command(application()).commands
    overview = [[f"[`mse {name}`](#mse-{name})", first_line(each.help)] for name, each in commands.items()]
    parts = [
        "# Commands",
        NOTICE,
        "Each command is also a [Python function](api.md) of the same name. `mse --version` shows the version, and "
        "`mse COMMAND --help` shows what is on this page. [Files](../files.md#results) describes what each one writes.",
        markdown_table(["Command", "What it does"], overview),
    ]
    for name, command in commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each not in arguments]
        usage = [f"mse {name}", *map(typed, arguments), *(typed(each) for each in options if each.required)]
        usage += ["[OPTIONS]"] * any(not each.required for each in options)
        parts += [f"## mse {name}", " ".join(command.help.split()), f"```text\n{' '.join(usage)}\n```"]
        rows = [[f"`{typed(each)}`", default(each), each.help or ""] for each in [*arguments, *options]]
        parts += [markdown_table(["Argument or option", "Default", "Meaning"], rows)] if rows else []
    return "\n\n".join(parts) + "\n"


def typed(parameter):
    """As it is typed on the command line."""
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return value
    return parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {value}"


def default(parameter):
    if parameter.required:
        return "required"
    return "" if parameter.default is None or parameter.default is False else f"`{parameter.default}`"


def api_page():
    public = {f"mse.{name}": getattr(mse, name) for name in dir(mse)}
    errors = {name: each for name, each in public.items() if inspect.isclass(each) and issubclass(each, Exception)}
    for_rules = {path_of(each): each for each in GIVEN_TO_RULES}
    groups = {
        "Functions": {name: each for name, each in public.items() if inspect.isfunction(each)},
        "Results": {
            name: each for name, each in public.items() if inspect.isclass(each) and name not in errors | for_rules
        },
        "What a rule is given": for_rules,
        "Errors": errors,
        "Testing": {f"mse.testing.{name}": getattr(mse.testing, name) for name in mse.testing.__all__},
    }
    parts = [
        "# Python API",
        NOTICE,
        "These are all the public names. [Working in Python](../how-to/python.md) shows them in use. In Python, "
        "`help(mse.run)` shows the full description of a name, as the built site does under each table here.",
    ]
    for title, members in groups.items():
        rows = [[f"`{name}`", first_line(inspect.getdoc(each))] for name, each in members.items()]
        parts += [f"## {title}", markdown_table(["Name", "What it is"], rows), *(f"::: {name}" for name in members)]
    return "\n\n".join(parts) + "\n"


def path_of(item):
    return f"mse.{item.__name__}" if item.__name__ in dir(mse) else f"{item.__module__}.{item.__name__}"


def first_line(text):
    return " ".join(text.strip().partition("\n\n")[0].split())
