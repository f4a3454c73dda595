import os
from pathlib import Path

import pytest

os.environ.setdefault("PARPDE_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "kernels"))
os.environ.setdefault("OMP_NUM_THREADS", "1")
pytest.register_assert_rewrite("data_files", "support", "ranks")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
