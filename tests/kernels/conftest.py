import pytest


@pytest.fixture(autouse=True)
def kernels_on(monkeypatch):
    """These tests are about the kernels, even when the rest of the suite runs without them."""
    monkeypatch.delenv("TSBENCH_KERNELS", raising=False)
