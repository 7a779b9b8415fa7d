"""Every public name has numpydoc, and its examples run."""

import doctest
import inspect
import re

import pytest

import statsmodels_lrb as lrb

#: The package builds a `Fitted` with these. An adapter only reads one.
INTERNAL = {"Fitted.at", "Fitted.take", "Fitted.shifted"}


def public_objects():
    for name in lrb.__all__:
        value = getattr(lrb, name)
        yield name, value
        if inspect.isclass(value):
            for member in vars(value):
                if not member.startswith("_") and f"{name}.{member}" not in INTERNAL:
                    yield f"{name}.{member}", getattr(value, member)


PUBLIC = dict(public_objects())
ROUTINES = [name for name, value in PUBLIC.items() if inspect.isroutine(value)]
PROPERTIES = [name for name, value in PUBLIC.items() if isinstance(value, property)]
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


def sections(value):
    """The text under each numpydoc heading."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", ROUTINES)
def test_parameters_and_return_values_are_documented(name):
    signature, text = inspect.signature(PUBLIC[name]), sections(PUBLIC[name])
    entries = re.findall(r"^\S[^:\n]*", text.get("Parameters", ""), re.MULTILINE)
    documented = {word.strip(" *") for entry in entries for word in entry.split(",")}
    assert PUBLIC[name].__doc__ and documented == set(signature.parameters) - {"self"}
    assert "Returns" in text or signature.return_annotation == "None"


@pytest.mark.parametrize("name", PROPERTIES)
def test_a_property_has_a_docstring_and_a_type(name):
    assert PUBLIC[name].__doc__
    assert PUBLIC[name].fget.__annotations__.get("return", "Any") != "Any"


def test_classes_have_docstrings_and_functions_have_examples():
    for name in lrb.__all__:
        assert PUBLIC[name].__doc__, name
        assert inspect.isclass(PUBLIC[name]) or name in WITH_EXAMPLES, name


@pytest.mark.filterwarnings("error::statsmodels_lrb.LRBWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    try:
        assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
    finally:
        lrb.register()  # The example of unregister may leave the hook off.
