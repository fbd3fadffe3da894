"""Every public function says what it takes and returns. pytest runs the examples as doctests."""

import inspect

import pytest
from numpydoc.docscrape import NumpyDocString

import bayeszi


def public_functions():
    for name in bayeszi.__all__:
        if inspect.isfunction(public := getattr(bayeszi, name)):
            yield pytest.param(public, id=name)
            continue
        for method, function in inspect.getmembers(public, inspect.isfunction):
            if not method.startswith("_"):
                yield pytest.param(function, id=f"{name}.{method}")


@pytest.mark.parametrize("function", list(public_functions()))
def test_it_describes_every_argument_and_the_result_and_has_an_example(function):
    doc = NumpyDocString(inspect.getdoc(function))
    described = [
        name.strip(" *") for each in doc["Parameters"] if each.desc for name in each.name.split(",")
    ]
    assert sorted(described) == sorted(inspect.signature(function).parameters.keys() - {"self"})
    assert [bool(each.desc) for each in doc["Returns"]] == [True]
    assert any(f".{function.__name__}(" in line for line in doc["Examples"])
