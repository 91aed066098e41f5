from pathlib import Path

import pytest


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a new file."""

    def to_file(content, name="model.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return to_file


@pytest.fixture(scope="session")
def press():
    return (Path(__file__).parents[2] / "examples" / "press.csv").read_text()
