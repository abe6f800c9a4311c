from pathlib import Path

import pytest

import roundoff as ro
from roundoff.algorithms.catalog import BUILT_IN
from roundoff.algorithms.factorization import configure
from roundoff.cli.main import main
from roundoff.theory.catalog import PAPER_CLAIMS
from roundoff.theory.published import PUBLISHED
from roundoff.theory.routines import ROUTINE_BOUNDS
from roundoff.theory.statement import specialise
from roundoff.tools.methods.profiles import Profile, find_proof, survey, sync_cost
from roundoff.tools.methods.reference_page import PAGE_ALGORITHMS, reference_page

PAGE = Path(__file__).resolve().parents[3] / "docs" / "methods.md"


def page_rows():
    lines = PAGE.read_text(encoding="utf-8").splitlines()
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return {row[0]: row for row in rows if len(row) == 8}


@pytest.mark.parametrize(
    ("method", "cost"),
    [
        *[("BCGSI+A", "4"), ("BCGS-PIP", "1"), ("BCGSI+P-1S-2S", "1 to 2"), ("BMGS", "k")],
        *[("MGS+", "2k"), ("CholQR2", "2 in all"), ("IterCholQR", "1 to 3 in all")],
    ],
)
def test_the_counted_syncs_are_put_into_words(method, cost):
    assert sync_cost(configure(method)) == cost


@pytest.mark.parametrize(
    ("algorithm", "claim", "bound"),
    [
        ("BCGSI+", "thm_bcgsiroa", "eps"),
        ("BCGSI+1S:CholQR", "thm_bcgsiroa1s", "eps*kappa**2"),
        ("CGS", "thm_bcgs", "eps*kappa**19"),
        ("CholQR2", "thm_cholqr2", "eps"),
    ],
)
def test_a_special_case_inherits_the_proof(algorithm, claim, bound):
    found, statement = find_proof(configure(algorithm))
    assert (found.name, str(statement.bound)) == (claim, bound)


@pytest.mark.parametrize("algorithm", ["BCGSI+:CholQR", "BCGS-PIPI+:CholQR", "BCGS+", "BMGS", "MGS-SVL"])
def test_no_proof_is_claimed_where_there_is_none(algorithm):
    assert find_proof(configure(algorithm)) is None


def test_a_routines_exponents_are_those_of_its_claim():
    claims = [claim for claim in PUBLISHED if claim.variants[0].method in ROUTINE_BOUNDS]
    assert len(claims) == 7
    for claim in claims:
        statement, proven = specialise(claim, {}, {}), ROUTINE_BOUNDS[claim.variants[0].method]
        assert statement.log10_bound(statement.bound, 0, 1) == pytest.approx(int(proven.alpha))
        assert statement.threshold_exponent == int(proven.theta)


def test_all_stays_about_the_paper():
    assert not set(PUBLISHED) & set(PAPER_CLAIMS)


@pytest.mark.slow
@pytest.mark.parametrize("claim", PUBLISHED, ids=lambda claim: claim.name)
def test_each_published_bound_is_consistent_and_sharp(claim):
    report = ro.verify(claim.name, ctx="fp64", family="piled")
    assert (report.verdict, report.sharp) == ("consistent", True)


@pytest.mark.parametrize(
    ("claim", "options"),
    [("thm_bcgspip", {"bound": "eps*kappa"}), ("thm_bcgspipiro", {"bound": "eps", "io": "CholQR"})],
)
def test_a_stronger_statement_is_violated(claim, options):
    assert ro.verify(claim, ctx="fp64", family="piled_hard", **options).verdict == "violated"


@pytest.mark.slow
def test_the_page_in_the_docs_has_every_method_with_its_syncs_and_claim():
    rows = page_rows()
    for algorithm in map(configure, PAGE_ALGORITHMS):
        _, syncs, _, _, claim, *_ = rows[algorithm.label]
        proof = find_proof(algorithm)
        assert syncs == sync_cost(algorithm)
        assert claim == proof[0].name if proof else not claim.startswith("thm")


def test_the_page_labels_a_row_without_a_proof_as_measured():
    profiles = [
        Profile(algorithm, "k", find_proof(algorithm), 0.98, "glued", None)
        for algorithm in map(configure, ["MGS", "BMGS"])
    ]
    page = reference_page(profiles)
    assert "| BMGS ∘ HouseQR | k | measured only |  |  | 1.0 | glued | ≤ 1.1 |" in page
    assert "| 1 | thm_mgs | 1.0 | glued | ≤ 1.1 |" in page
    assert page.index("| BMGS ∘") < page.index("## Column-wise routines") < page.index("| MGS |")


def test_no_measured_slope_on_the_page_exceeds_a_proven_one():
    for label, (_, _, bound, _, _, beta, _, _) in page_rows().items():
        if bound.startswith("ε"):
            proven = int(bound.partition("^")[2] or "κ" in bound)
            assert float(beta) <= proven + 0.1, label


@pytest.mark.slow
@pytest.mark.parametrize(("method", "beta", "theta"), [("BCGSI+A-1S", 2, 3), ("BCGS+", 0, 4)])
def test_the_survey_finds_known_exponents_as_the_page_has_them(method, beta, theta):
    # BCGS+ is orthogonal for as long as its first pass, with the error u·κ^(p−1), leaves a usable Q.
    [profile] = survey([configure(method)], ["piled"])
    assert (profile.beta, profile.theta) == pytest.approx((beta, theta), abs=0.1)
    row = page_rows()[profile.algorithm.label]
    assert (float(row[5]), float(row[7])) == pytest.approx((beta, theta), abs=0.15)


def test_the_command_lists_every_method(capsys):
    assert main(["methods"]) == 0
    listed = [line.split()[0] for line in capsys.readouterr().out.splitlines()[2:]]
    assert listed == [method.name for method in BUILT_IN]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--measure CholQR:high=fp64", "leave out high"),
        ("--measure MGS x", "unknown"),
        ("--page a.txt", ".md"),
    ],
)
def test_bad_usage_is_refused_before_anything_is_measured(arguments, message, capsys):
    assert main(["methods", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
