import html
import os
import re
import signal
import subprocess
import sys
import time

import polars as pl
import pytest
from samples import HOSTILE, series, wave

from wardcast.errors import InputError
from wardcast.tracking.folder import locked
from wardcast.web.app import make_app
from wardcast.web.guard import UPLOAD_BYTES
from wardcast.web.server import _listen, running
from wardcast.web.workspace import Workspace, safe_name


def test_it_listens_on_loopback_only_and_names_a_port_in_use(site):
    with _listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"
    with pytest.raises(InputError, match=f"Cannot listen on port {site.port}"):
        _listen(site.port)


def test_every_address_needs_the_token(site):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", site.address)
    assert site.ask("/").status == 200
    for route in make_app(None, "").routes:
        path, body = (
            route.path.format(key="0", issue="0", name="app.js"),
            "" if "POST" in route.methods else None,
        )
        for query in ("", "token=", "token=wrong", "token=%C3%A9"):
            answer = site.ask(path, body, query=query)
            assert answer.status == 403
            assert site.address[-32:] not in answer.text


def test_another_host_or_origin_is_refused(site):
    own = f"127.0.0.1:{site.port}"
    for host in ("example.test", f"example.test:{site.port}", f"{own}.example.test", "127.0.0.1"):
        assert site.ask("/", headers={"Host": host}).status == 403
    for origin in ("http://example.test", "null", f"http://{own}0", f"https://{own}"):
        assert site.ask("/demo", "", {"Origin": origin}).status == 403
    assert site.ask("/", headers={"Origin": f"http://{own}"}).status == 200
    assert site.ask("/", headers={"Host": f"localhost:{site.port}"}).status == 200


def test_pages_may_load_nothing_from_outside(site):
    answer = site.ask(site.upload(series(wave())))
    assert answer.headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert not re.search(r"http|\*", answer.headers["Content-Security-Policy"])
    assert answer.headers["Cache-Control"] == "no-store"
    assert all(
        re.match("/[^/]|/$|data:|#", link) for link in re.findall(r'(?:src|href|action)="(.*?)"', answer.text)
    )


def test_a_request_names_no_path_model_or_cluster(site, orders, tmp_path):
    series(wave()).write_csv(private := tmp_path / "private.csv")
    assert site.post("/uploads", file=private).status == 400
    extra = dict.fromkeys(
        ("file", "source", "folder", "out", "capacity_file", "models", "scheduler"), private
    )
    upload = site.post(f"{site.upload(series(wave()))}/reread", **extra).path
    job = site.post(f"{upload}/run", kind="occupancy", horizon=7, **extra).path
    site.finish(job)
    assert (orders[0].read, orders[0].run, orders[0].folder) == (
        {"value_col": "value", "kind": "occupancy"},
        {"horizon": 7},
        None,
    )
    assert orders[0].file.startswith(str(site.temp))
    for path in (
        f"{job}/files/..%2Flog",
        f"{job}/files/..",
        "/assets/..%2Fapp.py",
        "/folders/..",
        "/uploads/0",
    ):
        assert site.ask(path).status == 404


@pytest.mark.parametrize(
    "name", ["../out", "/tmp/out", "C:\\out", "a/b", "..", ".hidden", "NUL", "", "taken"]
)
def test_a_tracked_folder_is_always_new_and_in_the_root(tmp_path, name):
    (tmp_path / "Taken/notes").mkdir(parents=True)
    workspace = Workspace(tmp_path, tmp_path)
    with pytest.raises(InputError):
        workspace.new_folder(name)
    assert workspace.new_folder(" Łódź flu (ICU) ") == tmp_path / "Łódź flu (ICU)"


def test_a_file_keeps_its_name_as_far_as_every_system_allows():
    names = {"../../x.csv": "_.._x.csv", "C:\\a\\b.csv": "C__a_b.csv", "con.csv": "_con.csv", "..": "data"}
    names |= {"Übersicht 東京.xlsx": "Übersicht 東京.xlsx", "é" * 200 + ".csv": "é" * 48 + ".csv"}
    assert {name: safe_name(name) for name in names} == names


def test_an_upload_has_a_limit(site):
    assert site.ask("/uploads", "", {"Content-Length": str(2 * UPLOAD_BYTES)}).status == 413
    assert site.ask("/uploads", "0\r\n\r\n", {"Transfer-Encoding": "chunked"}).status == 411
    assert not list(site.temp.glob("*/*/*"))


def test_names_and_cells_stay_text(site):
    table = pl.concat(series(wave(), name) for name in (HOSTILE, "=1+1")).rename({"value": f"a{HOSTILE}"})
    question = site.upload(table.with_columns(b=3 * pl.col(f"a{HOSTILE}")), "x' onfocus='a&b.csv")
    for page in (question, site.post(f"{question}/answer", candidate=0).path):
        text = site.ask(page).text
        assert html.escape(HOSTILE) in text
        assert "<img" not in text and "' onfocus" not in text


def test_a_job_blocks_no_request_and_can_be_cancelled(site):
    """The job waits for the folder's lock, and so lasts for as long as the test needs."""
    folder = site.root / "Flu"
    with locked(folder):
        (folder / "wardcast.toml").write_text("format_version = 1")
        page = re.search(r'href="(/folders/\w+)', site.ask("/").text)[1]
        job = site.upload(series(wave()), path=f"{page}/add")
        while not any(b"Waiting" in log.read_bytes() for log in site.temp.glob("*/*/log")):
            assert site.ask(job).status == 200
            time.sleep(0.1)
        assert "Still running" in site.ask("/").text
        site.post(f"{job}/cancel")
        assert "Cancelled" in site.ask(job).text
    with locked(folder):
        assert {path.name for path in folder.iterdir()} == {".lock", "wardcast.toml"}


@pytest.mark.parametrize("stop", [signal.SIGTERM, getattr(signal, "SIGKILL", signal.SIGTERM)])
def test_uploads_are_deleted_on_exit_or_else_at_the_next_start(site_at, temp, stop):
    command = [sys.executable, "-m", "wardcast", "serve", "--no-browser"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(temp)}
    ) as server:
        try:
            site = site_at(server.stdout.readline().split()[-1])
            site.upload(series(wave()))
            with running(site.root):
                assert len(list(temp.rglob("beds.csv"))) == 1
        finally:
            server.send_signal(stop)
    if server.returncode:
        with running(site.root):
            pass
    assert bool(server.returncode) == (stop != signal.SIGTERM or os.name == "nt")
    assert not list(temp.iterdir())
