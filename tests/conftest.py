import pytest


@pytest.fixture
def without_pictures(monkeypatch):
    """Write dashboards with captions but no plots, which take most of their time."""
    from bayeszi.report.page import Picture

    monkeypatch.setattr(Picture, "of", lambda draw, *captions: Picture("", 1, 1, *captions))
