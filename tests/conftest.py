import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# No deadline: the first example of a compiled function includes its compilation.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def require(available, reason):
    """Skip a test whose optional need is absent, except in CI, where every test must run."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    require(folder.is_dir(), "needs other people's sample files in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def browser():
    """Headless Chromium, driven by Playwright."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    require(program, "needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=program, args=[*quiet, "--enable-unsafe-swiftshader"]
        )
        yield chromium
        chromium.close()


@pytest.fixture(scope="session", autouse=True)
def own_runtime_folder(tmp_path_factory):
    """So that `hil stop` in a test can never stop a real run."""
    os.environ["HIL_RUNTIME_DIR"] = str(tmp_path_factory.mktemp("runtime"))


@pytest.fixture(scope="session", autouse=True)
def no_system_bus(tmp_path_factory):
    """A run on hardware asks the system not to sleep, and a test must not."""
    os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={tmp_path_factory.mktemp('bus') / 'none'}"
