import base64
import json
import re
import shutil
import threading
import urllib.error
import urllib.request
from concurrent.futures import Future

import numpy as np
import pytest

from fermloop.core.ticks import HOUR
from fermloop.engine.handle import Observer
from fermloop.running.embedded import Embedded
from fermloop.running.launch import Launch
from support import free_port, wait_for

TOKEN = "a-token-for-the-tests"


def lines_of(figure):
    """The points of a drawn figure, by the name of their trace."""
    arrays = [np.frombuffer(base64.b64decode(text)) for text in figure["arrays"]]
    traces = [trace for panel in figure["panels"] for trace in panel["data"]]
    return {t["name"]: (arrays[t["x"]["array"]], arrays[t["y"]["array"]]) for t in traces[::-1]}


class Report:
    def __init__(self, path):
        html = path.read_text(encoding="utf-8")
        self.text = html.partition("<script>")[0]
        found = re.findall(r'<script type="application/json">(.*?)</script>', self.text)
        self.figures = [json.loads(text) for text in found]
        self.lines = {k: v for one in self.figures[::-1] for k, v in lines_of(one).items()}
        rows = re.findall(r"<tr>(.*?)</tr>", self.text)
        self.rows = [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row) for row in rows]


@pytest.fixture
def report():
    return Report


class Page:
    """A live page, as a program sees it."""

    def __init__(self):
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}/"
        self.link = f"{self.url}#token={TOKEN}"
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(self, path, body=None, token=TOKEN, **headers):
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        request = urllib.request.Request(self.url + path, body, headers)
        try:
            with self._opener.open(request, timeout=60) as response:
                return response.status, json.load(response)
        except urllib.error.HTTPError as error:
            with error:
                return error.code, json.load(error) if error.code != 405 else None

    def state(self, query=""):
        return self.ask(f"state?{query}")[1]

    def lines(self, query=""):
        return lines_of(self.state(query)["figure"])

    def act(self, name, **arguments):
        return self.ask(f"act/{name}", json.dumps(arguments).encode())[1]


class LiveRun(Page, Observer):
    """A run in a thread of this process. It begins paused, before its first step."""

    def __init__(self, scenario, folder, speed):
        super().__init__()
        self.folder, self.count, self.handle = folder, 0, None
        self.launch, self.outcome = Launch(speed, [self], self.address), Future()
        threading.Thread(target=self._run, args=(scenario,), daemon=True).start()
        wait_for(lambda: self.handle or (self.outcome.done() and self.outcome.result()))
        wait_for(lambda: self.state()["status"] == "paused")

    def _run(self, scenario):
        try:
            self.outcome.set_result(self.launch.start(scenario, Embedded(), self.folder))
        except BaseException as error:
            self.outcome.set_exception(error)

    def begin(self, handle):
        handle.clock.pause()
        self.handle = handle

    def rows(self, rows):
        self.count += len(rows)

    def steps(self, count):
        goal = self.count + count
        for _ in range(count):
            self.handle.clock.single_step()
        per_hour = HOUR / self.handle.scenario.step
        wait_for(lambda: self.state()["time"] * per_hour > goal - 1.5 and self.count == goal)

    def finish(self):
        self.handle.clock.set_speed(None)
        self.handle.clock.resume()
        return self.result()

    def result(self):
        def seen():
            try:
                return self.outcome.done() or self.state()["status"] not in ("running", "paused")
            except OSError:
                return True

        wait_for(seen)
        return self.outcome.result(60)


@pytest.fixture
def live_page(monkeypatch):
    monkeypatch.setenv("FERMLOOP_LIVE_TOKEN", TOKEN)
    return Page()


@pytest.fixture
def live(tmp_path, live_page):
    started = []

    def start(scenario, speed=100):
        started.append(LiveRun(scenario, tmp_path / "run", speed))
        return started[-1]

    yield start
    for run in started:
        run.launch.stop()
        run.result()


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        # Without one on the path, Playwright takes the one that it installed itself.
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield browser
        browser.close()


@pytest.fixture
def tab(chromium):
    """A tab that fails its test on any console error, or any request beyond this machine."""
    page, problems = chromium.new_page(viewport={"width": 1366, "height": 768}), []
    page.set_default_timeout(60_000)
    page.on("console", lambda said: said.type == "error" and problems.append(said.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    local = ("file:", "data:", "blob:", "http://127.0.0.1:")
    page.on("request", lambda asked: asked.url.startswith(local) or problems.append(asked.url))
    page.problems = problems
    yield page
    page.close()
    assert problems == []
