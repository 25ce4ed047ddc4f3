"""A real server on loopback, and a real browser, for the tests of the web service."""

import contextlib
import os
import shutil
import subprocess
import sys
import threading
import time

import httpx
import numpy as np
import pytest
import uvicorn

from mzimpute._apps.cli.serve import _listen
from mzimpute._apps.web.app import create_app
from mzimpute._apps.web.settings import Settings
from support import ROOT, log_table

EXAMPLE = ROOT / "python" / "mzimpute" / "data" / "example.csv"
TOKEN = "a-token-for-the-tests"
PATIENCE = 120


@contextlib.contextmanager
def serving(**settings):
    """A client of a server that listens on loopback, whatever `host` it is told that it has."""
    app = create_app(Settings(**settings))
    server = uvicorn.Server(uvicorn.Config(app, ws="none", log_config=None, timeout_graceful_shutdown=2))
    with _listen("127.0.0.1", 0) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            until(lambda: server.started)
            with httpx.Client(base_url=f"{url}/api/v1", timeout=PATIENCE, trust_env=False) as client:
                client.app, client.page = app, f"{url}/"
                yield client
        finally:
            server.should_exit = True
            thread.join()


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def as_csv(values, samples=None):
    names = samples or [f"S{index}" for index in range(values.shape[1])]
    rows = [
        [f"F{index}", *("" if np.isnan(value) else repr(value) for value in row)]
        for index, row in enumerate(values.tolist())
    ]
    return "".join(",".join(row) + "\n" for row in [["feature", *names], *rows]).encode()


# A run of many minutes, for tests that cancel it.
ENDLESS = {"content": as_csv(log_table(1000, 200)), "method": "rf", "options": '{"trees": 2000}'}


def post(client, route, content, name="table.csv", *, sheet_file=None, headers=None, **fields):
    files = {"file": (name, content)} | ({} if sheet_file is None else {"groups": ("sheet.csv", sheet_file)})
    return client.post(route, files=files, data=fields, headers=headers)


def finished(client, response):
    """The last status of the job that `response` started."""
    assert response.status_code == 202, response.text
    route = f"jobs/{response.json()['id']}"
    until(lambda: client.get(route).json()["state"] in ("done", "failed"))
    return client.get(route).json()


def run_command(command, folder):
    """Run an equivalent command as a user would: through the shell."""
    if sys.platform == "win32":
        pytest.skip("the command is quoted for a POSIX shell")
    script = f'mzimpute() {{ "$PYTHON" -m mzimpute "$@"; }}; {command}'
    environment = {**os.environ, "PYTHON": sys.executable}
    done = subprocess.run(["sh", "-c", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stderr}"


@contextlib.contextmanager
def chromium():
    """The system's browser and driver, by path so that nothing is downloaded. It can reach only loopback."""
    webdriver = pytest.importorskip("selenium.webdriver")
    browser, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("needs chromium and chromedriver (on Debian: apt install chromium chromium-driver)")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for argument in (
        "--headless=new",
        "--no-sandbox",  # containers allow none
        "--disable-dev-shm-usage",
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--window-size=1200,900",
    ):
        options.add_argument(argument)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session
