import pytest


@pytest.fixture
def short_search(monkeypatch):
    """A shorter search for an input that comes near the bound. It only saves time."""
    monkeypatch.setattr("roundoff.tools.bound.witness._REPLAYED_OPERATIONS", 10_000)
    monkeypatch.setattr("roundoff.tools.bound.witness._REAL_OPERATIONS", 1000)
