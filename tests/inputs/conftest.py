import pytest

from wrsn_ros import load_scenario


@pytest.fixture
def load(tmp_path):
    """Saves a sensor file and reads it. What the reader assumed is in `load.said`."""

    def load(content, name="motes.csv", overrides=()):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(path, overrides, notify=load.said.append)

    load.said = []
    return load
