import pytest

from roundoff.tools.check import hunting


@pytest.fixture(autouse=True)
def brief_hunts(request, monkeypatch):
    """In the quick suite a hunt gets a thirtieth of its time."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(hunting, "SECONDS", hunting.SECONDS / 30)
