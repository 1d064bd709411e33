import http.client
import json
import tempfile
import time
import traceback
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import pytest
from web.visit import PHONE, Visit

from wardcast.errors import InputError
from wardcast.web import jobs, worker
from wardcast.web.server import running


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def path(self):
        """Where it redirects to."""
        return urlsplit(self.headers["Location"]).path


@dataclass
class Site:
    """A page that the test started on loopback, and a plain client for it."""

    address: str
    root: Path
    temp: Path

    @property
    def port(self):
        return urlsplit(self.address).port

    def ask(self, path, body=None, headers=None, query=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        query = urlsplit(self.address).query if query is None else query
        try:
            connection.request("GET" if body is None else "POST", f"{path}?{query}", body, headers or {})
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())
        finally:
            connection.close()

    def post(self, path, **fields):
        kind = {"Content-Type": "application/x-www-form-urlencoded"}
        return self.ask(path, urlencode(fields, doseq=True), kind)

    def upload(self, table, name="beds.csv", path="/uploads"):
        head = f'--edge\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n\r\n'
        body = f"{head}{table.write_csv()}\r\n--edge--\r\n".encode()
        return self.ask(path, body, {"Content-Type": "multipart/form-data; boundary=edge"}).path

    def finish(self, job):
        """The job's page once it has ended."""
        while json.loads(self.ask(f"{job}/progress").body)["state"] == "running":
            time.sleep(0.02)
        return self.ask(job).text


@pytest.fixture
def orders(monkeypatch):
    """The orders of the jobs that the page starts. They run in this process, with the quickest model."""
    started = []

    def perform(job):
        started.append(job.order)
        quick = {"models": "baseline", "track_record": False}
        try:
            outcome = worker.perform(replace(job.order, run=job.order.run | quick), job.out)
        except InputError as error:
            outcome = worker.refusal(error)
        except Exception:  # the job must end, or the test would wait for it for ever
            outcome = {"error": "A fault.", "details": traceback.format_exc()}
            print(outcome["details"])
        return json.loads(json.dumps(outcome))

    monkeypatch.setattr(jobs.Job, "_follow", perform)
    return started


@pytest.fixture
def temp(tmp_path, monkeypatch):
    """The system's temporary folder, for this test alone."""
    (folder := tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def site_at(tmp_path, temp):
    return lambda address: Site(address, tmp_path / "tracked", temp)


@pytest.fixture
def site(site_at, tmp_path):
    with running(tmp_path / "tracked") as address:
        yield site_at(address)


@pytest.fixture
def visit(browser, site):
    page = browser.new_page(viewport={"width": PHONE, "height": 800})
    yield Visit(page, site.address)
    page.close()
