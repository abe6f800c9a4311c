"""`help()` answers: each public name has an example that runs, and lists its choices."""

import doctest
import inspect

import pytest

import roundoff as ro
from roundoff.arithmetic.formats import FORMATS
from roundoff.arithmetic.options import ROUNDINGS, SUMMATIONS
from roundoff.arithmetic.units import CHIPS
from roundoff.experiments.subjects import MEASURES
from roundoff.matrices.catalog import FAMILIES
from roundoff.tools.search.worst_case import OPTIMIZERS


@pytest.mark.slow
@pytest.mark.parametrize("name", ro.__all__)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(getattr(ro, name)), {}, name, None, 0)
    assert any(f"ro.{name}" in example.source for example in examples.examples) or inspect.isclass(
        getattr(ro, name)
    )
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert failed == 0 and attempted > 1


def test_the_choices_are_all_listed():
    steerable = [family.name for family in FAMILIES if family.steerable]
    for function, choices in {
        ro.context: [*FORMATS, *ROUNDINGS, *SUMMATIONS, *CHIPS],
        ro.search: [*MEASURES, *OPTIMIZERS, *steerable],
        **dict.fromkeys(
            [ro.make_matrix, ro.verify, ro.measure_exponent, ro.sweep, ro.kappa_curves], steerable
        ),
    }.items():
        assert [choice for choice in choices if f'"{choice}"' not in function.__doc__] == []
