import pytest
from ranks import WORLD


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    """All ranks share rank 0's."""
    monkeypatch.chdir(WORLD.bcast(tmp_path))
    yield
    WORLD.Barrier()
