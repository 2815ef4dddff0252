import contextlib
import dataclasses
import gc
import os
import sys
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# Tests move HOME, and Matplotlib would rebuild its font cache in each new one.
os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
# Each worker has one core, where the idle threads of BLAS and Aer would only spin.
if "PYTEST_XDIST_WORKER" in os.environ:
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")

# Tests that drive the app, a server, a cluster or a script take seconds each. A few of the app's stay quick.
SLOW_FILES = (
    "tests/tui/app/",
    "tests/tui/commands/test_evolve.py",
    "tests/liouville/distributed/",
    "tests/liouville/hardware/test_service",
    "tests/test_examples.py",
    "tests/test_paper.py",
)
QUICK_FILES = ("tests/tui/app/explore/test_pane.py", "tests/tui/app/widgets/")


def pytest_itemcollected(item):
    if item.nodeid.startswith(SLOW_FILES) and not item.nodeid.startswith(QUICK_FILES):
        item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """The imports leave a million objects that every full garbage collection would walk again."""
    gc.collect()
    gc.freeze()


def refuse_other_hosts(event, arguments):
    """Tests reach only 127.0.0.1: any other connection or name look-up fails before it starts."""
    if event == "socket.connect" and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event == "socket.getaddrinfo":
        host = arguments[0]
    else:
        return
    if host not in ("127.0.0.1", "localhost", None):
        raise OSError(f"tests may not reach {host}")


sys.addaudithook(refuse_other_hosts)


def account_variables():
    prefixes = ("QISKIT_IBM_", "LIOUVILLE_IBM_", "IBM_", "IAM_", "GLOBAL_SEARCH_", "GLOBAL_CATALOG_")
    return [name for name in os.environ if name.startswith(prefixes)]


@contextlib.contextmanager
def saved_account_follows_home():
    """IBM's client fixes the path of the saved account on import, which may be before HOME moved."""
    with pytest.MonkeyPatch.context() as patch:
        if module := sys.modules.get("qiskit_ibm_runtime.accounts.management"):
            path = Path.home() / ".qiskit" / "qiskit-ibm.json"
            patch.setattr(module, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", str(path))
        yield


@pytest.fixture(autouse=True)
def no_real_account(tmp_path_factory):
    """No test sees the user's IBM account or job ledger."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in account_variables():
            patch.delenv(name)
        patch.setenv("HOME", str(home))
        patch.setenv("USERPROFILE", str(home))
        patch.setenv("LIOUVILLE_DATA_DIR", str(home / "data"))
        with saved_account_follows_home():
            yield


@pytest.fixture
def no_factors(monkeypatch):
    """Legs apply no factor, on either emulator, so that only their frames move."""
    switch_off_factors(monkeypatch)
    yield
    clear_leg_caches()


def clear_leg_caches():
    from liouville.methods.legs import engines, velocities

    velocities._pattern.cache_clear()
    engines._batch.cache_clear()


def switch_off_factors(monkeypatch):
    from liouville.emulator import batch, gaussian

    def empty_batch(self, *arguments):
        make_batch(self, *arguments)
        self._program[0] = 0

    make_batch, make_factors = batch.Batch.__init__, gaussian.Factors.of
    monkeypatch.setattr(batch.Batch, "__init__", empty_batch)
    monkeypatch.setattr(
        gaussian.Factors, "of", lambda *given: dataclasses.replace(make_factors(*given), count=0)
    )
    clear_leg_caches()


@pytest.fixture
def ibm(no_real_account):
    """A stand-in for IBM Quantum on 127.0.0.1, and an account on it: see tests/standin.py."""
    from tests.standin import running

    with running() as standin:
        yield standin
