"""The reference pages of file keys, written from the settings classes and their attributes' docstrings."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import griffe
import tomlkit
from pydantic import BaseModel

from mse.assessment.kinds import DEFAULT_KIND, KINDS
from mse.assessment.parameters import Estimable, Estimated, Penalty, Prior
from mse.assessment.settings import ModelSettings
from mse.assessment.state_space.groups import AgeGroup, ParameterChoice
from mse.assessment.state_space.settings import Multiplier
from mse.data.sources import AtAge, ByYear, Source
from mse.management.levels import AbundanceLevel
from mse.management.procedure import Procedure
from mse.settings import Ages, Period, Span, Years
from mse.simulation.future import FutureSettings
from mse.study.definitions.scenario import Grid, ScenarioFile
from tests.docs.site import DOCS, NOTICE, markdown_table

REPOSITORY = DOCS.parent
NAMED_VALUES = [
    (AtAge, "values at age"),
    (ByYear, "values by year"),
    (Estimable, "an estimable number"),
    (Period, "a period"),
    *((each, "a span") for each in (Span, Years, Ages)),
]
PLAIN_VALUES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a file",
    Any: "any value",
}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
TITLES = {
    Source: "A data table",
    Estimated: "An estimated number",
    AbundanceLevel: "A level of abundance",
    Penalty: "A penalty",
    Prior: "A prior",
    ParameterChoice: "A parameter",
    AgeGroup: "A group of ages",
    Multiplier: "A factor",
}
"""The tables that serve so many keys that none of them would be a fair title."""


@dataclass
class Page:
    name: str
    title: str
    introduction: str
    example: str
    roots: dict[type, tuple[str, str]]
    """The title of each class that the page starts from, and its place in the file."""


def bundled(path, last_line=None):
    lines = (REPOSITORY / path).read_text(encoding="utf-8").strip().splitlines()
    return "\n".join(lines[: lines.index(last_line) if last_line else None]).strip()


def listed_pages():
    kinds = {kind.settings[name]: (f'`kind = "{name}"`', "") for name, kind in KINDS.items()}
    return [
        Page(
            "scenario",
            "Keys of a scenario",
            "A scenario says which models and procedures to test, over which years, and how they are judged. "
            "[Statistics and objectives](../statistics.md) explains the measures.",
            bundled("scenarios/greenland-halibut.toml", "[terms]"),
            {ScenarioFile: ("The top of the file", "")},
        ),
        Page(
            "procedure",
            "Keys of a procedure",
            "A procedure is an estimator, a rule and limits. [Procedures](../procedures.md) explains each kind. "
            "A procedure may also have a `grid`, as a [scenario](scenario.md) may, which makes a candidate of each "
            "combination of values.",
            bundled("procedures/ices-scaa.toml"),
            {Procedure: ("The top of the file", "")},
        ),
        Page(
            "model",
            "Keys that every model has",
            "A model file names a stock's data and says what is assumed about it. Each [kind of model](kinds.md) adds "
            "keys of its own, and the [`future` table](future.md) says how the stock behaves once the data end. "
            "A survey may also have `separate_ages = true`, which makes an index of each of its `ages`, named "
            "`NAME_AGE` and with its own catchability.",
            bundled("operating_models/greenland-halibut/low-m.toml"),
            {ModelSettings: ("The top of the file", "")},
        ),
        Page(
            "kinds",
            "Keys of each kind of model",
            f"These add to the [keys that every model has](model.md). The default kind is `{DEFAULT_KIND}`, a "
            "statistical catch-at-age model, whose equations are in [The catch-at-age model](../model.md).",
            bundled("operating_models/greenland-halibut/reference.toml", "[surveys.eu]"),
            kinds,
        ),
        Page(
            "future",
            "Keys of a model's future",
            "The `future` table of a model file, or of a scenario, says how the stock behaves once the data end. "
            "[An operating model's future](../futures.md) explains the choices.",
            bundled("operating_models/greenland-halibut/poor-recruitment.toml"),
            {FutureSettings: ("`future`", "future")},
        ),
    ]


@dataclass
class Section:
    """The keys of one class. A class has one section, however many keys take it."""

    page: str
    title: str
    anchor: str
    is_root: bool = False
    used_by: list[str] = field(default_factory=list)


class KeyReference:
    def __init__(self):
        self.pages, self.sections = listed_pages(), {}
        for page in self.pages:
            for settings, (title, path) in page.roots.items():
                self._visit(settings, page.name, title, path, is_root=True)

    def files(self):
        return {DOCS / "reference" / f"{page.name}.md": self._page(page) for page in self.pages}

    def undescribed(self):
        """Each key that has no docstring, by the class that first has it."""
        keys = ((each, key) for each in self.sections for key in self._own_keys(each) if not description(each, key))
        return sorted(
            {f"{declaring(each, key)[-1].__module__}.{declaring(each, key)[-1].__name__}.{key}" for each, key in keys}
        )

    def _visit(self, settings, page, title, path, is_root=False):
        if settings not in self.sections:
            anchor = re.sub(r"(?<!^)(?=[A-Z])", "-", settings.__name__).lower()
            self.sections[settings] = Section(page, TITLES.get(settings, title), anchor, is_root)
            for key in self._own_keys(settings):
                found = list(tables_in(hints(settings)[key], f"{path}.{key}".lstrip(".")))
                for inner, place in found:
                    kinds = either([f"`{each}`" for each in kinds_of(inner)] or [""]) if len(found) > 1 else ""
                    self._visit(inner, page, f"`{place}`" + f" of the kind {kinds}" * bool(kinds), place)
        if path not in self.sections[settings].used_by:
            self.sections[settings].used_by.append(path)

    def _base(self, settings):
        """The nearest class that this one extends and that comes earlier in the reference."""
        earlier = list(self.sections)[: list(self.sections).index(settings)]
        return next((base for base in settings.__mro__[1:] if base in earlier), None)

    def _own_keys(self, settings):
        base = self._base(settings)
        inherited = base.__mro__ if base else ()
        keys = [key for key in settings.model_fields if declaring(settings, key)[0] not in inherited]
        keys.sort(key=lambda key: key != "kind")
        return [key for key in keys if key != "kind" or not self.sections[settings].is_root or not base]

    def _page(self, page):
        parts = [f"# {page.title}", NOTICE, page.introduction, f"```toml\n{page.example}\n```"]
        parts.append(
            "A mapping in Python has the same keys. [Files](../files.md) explains how one file `extends` another, and "
            "the [kinds of value](../files.md#kinds-of-value) that the tables below name. SSB is spawning stock "
            "biomass, F is fishing mortality, M is natural mortality and TAC is total allowable catch. The "
            "[glossary](../learn/glossary.md) explains these and other terms."
        )
        parts += [self._section(each, page) for each, section in self.sections.items() if section.page == page.name]
        return "\n\n".join(parts) + "\n"

    def _section(self, settings, page):
        section, base = self.sections[settings], self._base(settings)
        level = "###" if len(page.roots) > 1 and not section.is_root else "##"
        sentences = [docstring(settings)]
        if settings not in TITLES and section.used_by[1:]:
            sentences.append(f"The same keys serve {', '.join(f'`{each}`' for each in section.used_by[1:])}.")
        if base:
            sentences.append(f"It also has the keys of {self._link(base, page.name, self._name(base))}.")
        rows = [
            [
                f"`{key}`",
                self._value(settings, key, page.name),
                default(settings, key),
                description(settings, key),
            ]
            for key in self._own_keys(settings)
        ]
        table = markdown_table(["Key", "Value", "Default", "Meaning"], rows) if rows else ""
        parts = [f'<a id="{section.anchor}"></a>', f"{level} {section.title}", " ".join(filter(None, sentences)), table]
        return "\n\n".join(filter(None, parts))

    def _name(self, settings):
        section = self.sections[settings]
        if settings in TITLES:
            return section.title.lower()
        if section.page != "model":
            return section.title
        return "every model" if section.is_root else f"{section.title} in every model"

    def _link(self, settings, page, words):
        section = self.sections[settings]
        return f"[{words}]({f'{section.page}.md' * (section.page != page)}#{section.anchor})"

    def _value(self, settings, key, page):
        if key == "future":  # It is kept as it was written, and checked apart from the rest.
            return self._link(FutureSettings, page, "a table")
        return self._words(hints(settings)[key], settings.model_fields[key].metadata, page)

    def _words(self, hint, constraints, page):
        origin, arguments = get_origin(hint), get_args(hint)
        if hint == Grid:
            return "a list of values for each setting"
        if name := next((name for known, name in NAMED_VALUES if hint == known), None):
            tables = [each for each, _ in tables_in(hint, "")]
            return self._link(tables[0], page, name) if tables else name
        if origin is Annotated:
            inner = [each for extra in arguments[1:] for each in getattr(extra, "metadata", [extra])]
            return self._words(arguments[0], [*constraints, *inner], page)
        if origin in (Union, UnionType):
            choices = [self._words(each, constraints, page) for each in arguments if each is not NoneType]
            return either(list(dict.fromkeys(choices)))
        if origin is Literal:
            return either([f"`{toml(each)}`" for each in arguments])
        if origin is tuple:
            return "a span"
        if origin is list:
            return "a list" if arguments[0] is Any else f"a list, each {self._words(arguments[0], [], page)}"
        if is_mapping(hint):
            by = "year or age" if arguments[0] is int else "name"
            return "a table" if arguments[1] is Any else f"for each {by}, {self._words(arguments[1], [], page)}"
        if is_settings(hint):
            kinds = ", ".join(f"`{each}`" for each in kinds_of(hint))
            return self._link(hint, page, TITLES.get(hint, "").lower() or kinds or "a table")
        if hint in PLAIN_VALUES:
            limits = {
                f"{sign} {getattr(each, name):g}": None
                for name, sign in BOUNDS.items()
                for each in constraints
                if hasattr(each, name)
            }
            return f"{PLAIN_VALUES[hint]} {' and '.join(limits)}".strip()
        return "a function" if origin is Callable else "a DataFrame"


@cache
def source():
    return griffe.load("mse", search_paths=[REPOSITORY], allow_inspection=False)


@cache
def hints(settings):
    return get_type_hints(settings, include_extras=True)


def declaring(settings, key):
    """The classes that declare a key, from this one up."""
    return [each for each in settings.__mro__ if key in vars(each).get("__annotations__", {})]


def docstring(settings, key=""):
    item = source()[f"{settings.__module__}.{settings.__name__}.{key}".removeprefix("mse.").rstrip(".")]
    return " ".join(item.docstring.value.split()) if item.docstring else ""


def description(settings, key):
    found = next(filter(None, (docstring(each, key) for each in declaring(settings, key))), "")
    return found or ("It chooses this set of keys." if key == "kind" and kinds_of(settings) else "")


def is_settings(hint):
    return isinstance(hint, type) and not get_args(hint) and issubclass(hint, BaseModel)


def is_mapping(hint):
    return hasattr(get_origin(hint), "keys")


def kinds_of(settings):
    return get_args(hints(settings).get("kind"))


def tables_in(hint, path):
    """Each settings class that a type may hold, with the dotted path at which it would be."""
    if is_settings(hint):
        yield hint, path
    elif hint != Grid:
        inner = get_args(hint)[:1] if get_origin(hint) is Annotated else get_args(hint)
        for each in inner:
            yield from tables_in(each, path + ".NAME" * is_mapping(hint))


def default(settings, key):
    if (settings, key) == (ModelSettings, "kind"):
        return f"`{toml(DEFAULT_KIND)}`"
    value = settings.model_fields[key].get_default(call_default_factory=True)
    if settings.model_fields[key].is_required():
        return "required"
    if isinstance(value, BaseModel):
        return f"`{value.kind}`" if hasattr(value, "kind") else ""
    return "" if value in (None, "", [], {}) else f"`{toml(value)}`"


def toml(value):
    return tomlkit.item(value).as_string()


def either(choices):
    return " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))
