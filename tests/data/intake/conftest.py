from pathlib import Path

import pytest

from tsbench.data.intake import ReadOptions, read_table


@pytest.fixture
def read():
    """Read bytes or text as a file."""

    def from_content(content, **options):
        path = Path("upload")
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ReadOptions(**options))

    return from_content
