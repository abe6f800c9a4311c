import pickle

import pytest

import roundoff as ro
from roundoff.algorithms.catalog import METHODS, find_method
from roundoff.algorithms.factorization import configure
from tests.algorithms.helpers import same_bits, well_conditioned


def test_every_name_and_alias_finds_its_own_method():
    for method in METHODS:
        for name in (method.name, *method.aliases):
            assert find_method(name) is find_method(name.upper()) is method


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("bcgs_pip_iro:cholqr", "BCGS-PIPI+ ∘ CholQR"),
        ("BCGSI+A:MGS/CholQR:io_a=TSQR", "BCGSI+A ∘ MGS/CholQR (IO_A = TSQR)"),
        ("bcgs_iro_a_1s:io_a=mgs,high=fp64", "BCGSI+A-1S (IO_A = MGS, high = fp64)"),
        ("bcgs_pip_mp:high=mp200", "BCGS-PIP ∘ HouseQR (high = mp200)"),
        ("bcgs_sror:cgs_sror:rpltol=100", "BCGSS+rpl (rpltol = 100)"),
    ],
)
def test_options_can_be_spelled_in_the_name_and_a_label_reads_back(text, label):
    assert configure(text).label == label
    assert configure(label) == configure(text)


@pytest.mark.parametrize(
    "text", [*(method.name for method in METHODS), "BCGS+:ShCholQR3:high=fp128", "BMGS:CGSS+rpl:rpltol=5"]
)
def test_an_algorithm_survives_pickling(text):
    algorithm, X = configure(text), ro.context("fp64").array(well_conditioned(8, 4))
    copy = pickle.loads(pickle.dumps(algorithm))
    assert copy == algorithm
    assert same_bits(copy.factor(X, 2), algorithm.factor(X, 2))


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("BCGSI+", {"high": "fp64"}, "high has no effect on BCGSI. ∘ HouseQR"),
        ("CholQR", {"high": "fp63"}, "unknown context"),
        ("MGS", {"rpltol": 2}, "rpltol has no effect"),
        ("CGSS+", {"rpltol": 2}, "rpltol has no effect"),
        ("CGSS+rpl", {"rpltol": -1}, "not negative"),
        ("CGSS+rpl:rpltol=nan", {}, "finite number"),
        ("CGSS+rpl:rpltol=x", {}, "finite number"),
        ("BCGS:MGS", {"io": "CGS"}, "io is given twice"),
        ("BCGS:MGS:CGS", {}, "sets an option twice"),
        ("BCGS:hihg=fp64", {}, "did you mean 'high'"),
        ("BCGS:BMGS", {}, "unknown inner routine"),
        ("", {}, "unknown method"),
    ],
)
def test_a_bad_choice_gets_one_line_that_names_the_cause(method, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        ro.qr([[1]], method, **options)
    assert "\n" not in str(caught.value)
