import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def fault(tmp_path_factory):
    """Gives the variables under which a real call fails. faults.c explains the choices."""
    library = tmp_path_factory.mktemp("faults") / "faults.so"
    source = Path(__file__).with_name("faults.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)

    def variables(call="none", code=0, **choices):
        choices |= {"call": call, "code": code}
        named = {f"FAULT_{key.upper()}": str(value) for key, value in choices.items()}
        return {"LD_PRELOAD": str(library), **named}

    return variables
