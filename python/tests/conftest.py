import os
import subprocess

import pytest
import torch

from support import ROOT


@pytest.fixture(scope="session", autouse=True)
def command(tmp_path_factory):
    """Builds the command from this checkout, unless SME_COMMAND names one."""
    torch.set_num_threads(1)
    if "SME_COMMAND" not in os.environ:
        os.environ["SME_COMMAND"] = str(tmp_path_factory.mktemp("command") / "sme")
        subprocess.run(["go", "build", "-o", os.environ["SME_COMMAND"], "./cmd/sme"], cwd=ROOT, check=True)
    return os.environ["SME_COMMAND"]


def pytest_sessionfinish(session):
    """Makes a skipped test a failure."""
    if session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
