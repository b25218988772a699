"""What holds for the tests and for nbval's runs of the book alike."""

import os
import tempfile
from pathlib import Path
from unittest.mock import patch

import pytest

from xva.publishing.isolation import isolated


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    """Keep the reader's own settings out of every kernel that a test starts."""
    folder = tempfile.TemporaryDirectory(prefix="xva-", ignore_cleanup_errors=True)
    environment = patch.dict(os.environ, isolated(Path(folder.name)), clear=True)
    environment.start()
    config.add_cleanup(folder.cleanup)
    config.add_cleanup(environment.stop)
    # Otherwise the first notebook to draw might print that the font cache is being built.
    import matplotlib.font_manager  # noqa: F401


@pytest.hookimpl(optionalhook=True, tryfirst=True)
def pytest_xdist_make_scheduler(config, log):
    """A notebook's cells must run in order and in one process, whatever `--dist` says."""
    from xdist.scheduler import LoadScopeScheduling

    return LoadScopeScheduling(config, log) if config.getoption("nbval", False) else None
