import pytest


@pytest.fixture
def short_search(monkeypatch):
    """For tests of the bound alone, which need not wait for an input that comes near it."""
    monkeypatch.setattr("roundoff.tools.bound.witness._REPLAYED_OPERATIONS", 10_000)
    monkeypatch.setattr("roundoff.tools.bound.witness._REAL_OPERATIONS", 1000)
