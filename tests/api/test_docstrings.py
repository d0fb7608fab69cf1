"""Every public name has a docstring, and it names every argument. They are read as the API reference reads them."""

import doctest
import inspect

import griffe
import pytest

import mse
import mse.testing
from tests.docs.interface import GIVEN_TO_RULES
from tests.docs.keys import source

PUBLIC = [getattr(mse, name) for name in dir(mse)] + [getattr(mse.testing, name) for name in mse.testing.__all__]


def undocumented(item):
    if not item.docstring:
        yield f"{item.path} has no docstring"
    elif item.is_function:
        sections = item.docstring.parse("google", warnings=False)
        named = [each.name for section in sections if section.kind.value == "parameters" for each in section.value]
        taken = [each.name for each in item.parameters if each.name != "self"]
        if named != taken:
            yield f"{item.path} takes {taken}, and its docstring describes {named}"
    if item.is_class:
        for name, member in item.all_members.items():
            yield from () if name.startswith("_") else undocumented(member)


def test_every_argument_and_attribute_is_described():
    items = [source()[f"{each.__module__}.{each.__name__}".removeprefix("mse.")] for each in PUBLIC + GIVEN_TO_RULES]
    assert [problem for item in items for problem in undocumented(item)] == []


def test_a_missing_description_would_be_noticed():
    code = '''
    class A:
        """A."""
        x: int
        def f(self, a, b):
            """F.

            Args:
                a: A.
            """
    '''
    with griffe.temporary_visited_module(code) as module:
        assert len(list(undocumented(module["A"]))) == 2


@pytest.mark.slow(pictures=False)
@pytest.mark.parametrize(
    "function", [each for each in PUBLIC if ">>>" in (each.__doc__ or "")], ids=lambda f: f.__name__
)
def test_each_example_runs(function, study, no_page):
    names = {"mse": mse}
    for example in doctest.DocTestParser().get_examples(inspect.getdoc(function)):
        exec(example.source, names)
