import sys

import pytest


@pytest.fixture(autouse=True)
def kernels_on(monkeypatch):
    """These tests are about the kernels, even when the rest of the suite runs without them."""
    if sys.platform == "win32":
        pytest.skip("the kernels are not made for Windows")
    monkeypatch.delenv("TSBENCH_KERNELS", raising=False)
