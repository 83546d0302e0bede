import pytest

from intervalad.tracing import recording


@pytest.fixture
def unchecked(monkeypatch):
    """The tracer must be right without its net."""
    monkeypatch.setattr(recording, "check_against_plain", lambda *args: None)
