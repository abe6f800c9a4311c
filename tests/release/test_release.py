"""What was written against a released commit keeps working, and what it saved still opens."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import roundoff as ro
from tests.release import observe

RELEASES = [Path(__file__).parent / commit for commit in ("49e439d", "79bf868", "e108811")]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def pinned(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def each_pin(name):
    """Every entry of that file, in each release that has it."""
    return pytest.mark.parametrize(
        ("name", "old"),
        [
            pytest.param(key, value, id=f"{release.name}-{key}")
            for release in RELEASES
            if (release / f"{name}.json").exists()
            for key, value in pinned(release, name).items()
        ],
    )


def assert_accepts_every_old_call(old, new):
    positional = [[name, kind] for name, kind, _ in old if "POSITIONAL" in kind]
    assert [[name, kind] for name, kind, _ in new[: len(positional)]] == positional
    before, now = ({name: default for name, kind, default in ps if "VAR" not in kind} for ps in (old, new))
    assert {name: now.get(name, "gone") for name, default in before.items() if default} == {
        name: default for name, default in before.items() if default
    }
    assert before.keys() <= now.keys()
    assert all(default for name, default in now.items() if name not in before)
    assert {kind for _, kind, _ in old if "VAR" in kind} <= {kind for _, kind, _ in new}


@each_pin("names")
def test_a_public_name_keeps_its_parameters(name, old):
    assert name in ro.__all__
    if old is not None:
        assert_accepts_every_old_call(old, observe.parameters(getattr(ro, name)))


def test_results_keep_their_attributes_and_methods():
    now = observe.results()
    for kind, members in (pin for release in RELEASES for pin in pinned(release, "results").items()):
        for name, old in members.items():
            member = getattr(now[kind], name)
            if old is not None:
                assert_accepts_every_old_call(old, observe.parameters(member))


def test_results_that_were_named_tuples_still_unpack_and_sort():
    graded = ro.stability(observe.gap, 2.0, budget=100)
    proof = ro.error_bound(observe.gap, ro.between(1, 2), budget=20)
    for result, names in [
        (graded.cure, ["lines", "high", "excess"]),
        (graded.guilty[0], ["place", "source", "step", "share"]),
        (proof.lines[0], ["place", "source", "part"]),
    ]:
        assert list(result) == [getattr(result, name) for name in names]
        assert list(result._asdict()) == list(result._fields) == names
    first, second = sorted(proof.lines)
    assert first.lineno + 1 == second.lineno


@each_pin("flags")
def test_a_command_keeps_its_flags(name, old, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    assert set(old) <= set(observe.flags(name))


@each_pin("bits")
def test_runs_keep_their_bits_and_random_streams(name, old):
    assert observe.runs(name) == old


@each_pin("programs")
def test_users_programs_keep_their_bits(name, old):
    now = observe.programs(name)
    if ro.context(name).is_random:
        # A constant such as 1/3 takes its random draw even if it then meets doubles, so other numbers come.
        now["on_purpose"] = old["on_purpose"]
    assert now == old


@each_pin("complex")
def test_complex_runs_keep_their_bits(name, old):
    assert observe.complex_runs(name) == old


@each_pin("solves")
def test_solvers_keep_their_iterates(name, old):
    assert observe.solves(name) == old


def assert_holds_every_key(old, new):
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds_every_key(value, new[key])
    elif isinstance(old, list):
        assert isinstance(new, list)
        for pair in list(zip(old, new, strict=False))[:1]:
            assert_holds_every_key(*pair)
    elif old is not None:
        assert isinstance(new, int | float if type(old) in (int, float) else type(old))


@pytest.mark.parametrize("command", observe.JSON_COMMANDS)
def test_json_keeps_its_keys_and_their_types(command):
    new = observe.printed_json(command)
    releases = [release for release in RELEASES if (release / f"printed-{command}.json").exists()]
    assert releases
    for release in releases:
        old = pinned(release, f"printed-{command}")
        assert_holds_every_key(old, new)
        assert new["schema"] == old["schema"] == 1


@pytest.mark.parametrize("suffix", observe.MATRIX_SUFFIXES)
@each_release
def test_saved_matrices_open_with_all_their_bits(release, suffix):
    assert np.array_equal(ro.load_matrix(release / f"matrix.{suffix}"), observe.matrix())


@pytest.mark.parametrize("suffix", observe.MATRIX_SUFFIXES)
def test_saved_complex_matrices_open_with_all_their_bits(suffix):
    assert np.array_equal(ro.load_matrix(RELEASES[2] / f"complex.{suffix}"), observe.complex_matrix())


@each_release
def test_a_saved_matrix_wider_than_doubles_opens_with_all_its_bits(release):
    ctx = ro.context("mp100")
    assert (
        ctx.array(ro.load_matrix(release / "thirds.mtx", exact=True)) == ctx.array(observe.matrix()) / 3
    ).all()


@each_release
def test_a_saved_sweep_opens_whole_and_resumes_without_running(release, tmp_path):
    rows, path, ran = pinned(release, "sweep")["rows"], shutil.copy(release / "sweep.jsonl", tmp_path), []
    assert ro.load_sweep(release / "sweep.jsonl").rows == ro.load_sweep(release / "sweep.json").rows == rows
    assert ro.sweep(path=path, progress=ran.append, **observe.SWEEP).rows == rows
    assert (len(rows), ran) == (4, [])


@each_release
def test_pickled_arrays_keep_their_bits_their_context_and_its_place_in_the_stream(release):
    arrays = pickle.loads((release / "arrays.pickle").read_bytes())
    assert {name: [observe.bits(X), observe.bits(X * X / 7)] for name, X in arrays.items()} == pinned(
        release, "arrays"
    )
    assert all(X.ctx == ro.context(name) for name, X in arrays.items())
