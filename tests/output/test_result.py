import json
import math

import mpmath
import numpy as np
import pytest

import roundoff as ro
from roundoff.output.result import Result, plain_data

SMALL = {"m": 8, "p": 2, "s": 2}
RESULTS = {
    "check": lambda: ro.verify("thm_mgs", "fp64", "glued", **SMALL),
    "measurement": lambda: ro.measure_exponent("MGS", "fp64", "glued", **SMALL),
    "search": lambda: ro.search("CGS", 1e3, budget=10, **SMALL),
    "comparison": lambda: ro.compare(np.vander(np.arange(1.0, 7), 4), "MGS", ctx="fp64"),
    "curves": lambda: ro.kappa_curves(["MGS", "CholQR"], kappas=[10, 1e12], **SMALL),
    "study": lambda: ro.sweep("MGS", kappa=[1e2, 1e4], workers=1, **SMALL),
    "trace": lambda: ro.trace_steps(lambda a: a / 3 + a / 0, 1, ctx="fp64"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_gives_data_a_table_and_a_page_with_its_plot(kind, tmp_path):
    result = RESULTS[kind]()
    assert isinstance(result, Result)
    data = result.to_dict()
    assert json.loads(json.dumps(data, allow_nan=False)) == data
    assert {"schema", "version"} < data.keys()
    assert result.table().rows
    result.save_html(tmp_path / "page.html")
    assert "data:image/svg+xml" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_result_with_nothing_to_plot_still_has_a_page(tmp_path):
    study = RESULTS["study"]()
    ro.Study(study.header, []).save_html(tmp_path / "page.html")
    assert "0 of 2 rows" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_numbers_that_json_lacks_become_text():
    data = {"a": (np.float32(0.5), -math.inf, mpmath.mpf("-1e-600")), "b": np.array([[1, 2]]), "c": True}
    assert plain_data(data) == {"a": [0.5, "-inf", "-1.00e-600"], "b": [[1, 2]], "c": True}
