"""The REST API gives what the library and the command line give, and refuses bad input in the library's words."""

import gzip
import io
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest
from web_support import ENDLESS, EXAMPLE, as_csv, finished, post, run_command, serving, until

import mzimpute as mz
from support import BUILT_IN, log_table, quick_options, real_data

pytestmark = pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")

SMALL = as_csv(2 ** log_table(40, 8, missing=0.3))
SHEET = b"sample,batch,arm\n" + b"".join(b"S%d,%d,%d\n" % (index, index % 2, index // 4) for index in range(8))


def written(table):
    file = io.BytesIO()
    table.write(file, name="table.csv")
    return file.getvalue()


def file_of(client, job, role):
    return client.get(f"jobs/{job['id']}/files/{role}").raise_for_status().content


def test_the_registry_is_the_librarys(client):
    listed = client.get("methods").json()
    assert {each["name"]: [option["name"] for option in each["options"]] for each in listed} == {
        name: [option.name for option in method.options] for name, method in mz.methods().items()
    }
    assert [each["name"] for each in listed if each["default"]] == ["adaptive"]


def test_openapi_documents_every_route(client):
    paths = client.get("openapi.json").json()["paths"]
    routes = "methods impute differential jobs/inspect jobs/impute jobs/evaluate jobs/differential"
    routes += " jobs/{id} jobs/{id}/files/{role}"
    assert list(paths) == [f"/api/v1/{route}" for route in routes.split()]
    assert list(paths["/api/v1/impute"]["post"]["requestBody"]["content"]) == ["multipart/form-data"]
    assert all(operation["description"] for path in paths.values() for operation in path.values())


@pytest.mark.parametrize("method", BUILT_IN)
def test_one_call_gives_the_librarys_file(client, method):
    options = {name: np.asarray(value).tolist() for name, value in quick_options(method, 40).items()}
    response = post(client, "impute", SMALL, method=method, options=json.dumps(options), seed=3)
    assert response.content == written(mz.impute(mz.read(SMALL), method, seed=3, **options))


@pytest.mark.skipif(not shutil.which("curl") or sys.platform == "win32", reason="needs curl and signals")
def test_the_command_serves_curl_and_stops_on_ctrl_c(tmp_path):
    command = [sys.executable, "-m", "mzimpute", "serve", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = server.stderr.readline().split()[-1]
            assert url.startswith("http://127.0.0.1:")
            curl = ["curl", "-sSf", "--noproxy", "*", "-OJ", "-F", f"file=@{EXAMPLE}", f"{url}api/v1/impute"]
            subprocess.run(curl, cwd=tmp_path, check=True)
            server.send_signal(2)
            assert server.wait(60) == 0
            assert server.stderr.read() == "Press Ctrl-C to stop.\n"
        finally:
            server.kill()
    assert (tmp_path / "example_filled.csv").read_bytes() == written(mz.impute(mz.read(EXAMPLE)))


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("-it's $HOME.csv", {"method": "QRILC", "options": '{"MARGIN": 1, "sigma": 0.5}', "seed": 7, "log": True}),
        ("a.csv.gz", {"options": '{"draw": true, "lod": 1e5}', "sheet_file": SHEET, "group_column": "arm",
                      "min_present": 0.75, "group_wise": False, "missing": ["-1", "n.d."]}),
        ("a.csv", {"method": "mixed", "output": "tsv", "columns": "S*", "sheet_file": SHEET, "group_column": "batch",
                   "min_present": 0.75, "options": json.dumps({"randna": [True, False, True] * 13, "mnar": "none",
                                                                "mar_options": {"k": 3}})}),
        ("a", {"method": "knn", "features": "columns", "no_groups": True, "zero_is_missing": False, "log": False}),
    ],
)  # fmt: skip
def test_the_equivalent_command_writes_the_same_bytes(client, tmp_path, name, fields):
    content = gzip.compress(SMALL) if name.endswith(".gz") else SMALL
    job = finished(client, post(client, "jobs/impute", content, name, **fields))
    assert job["error"] is None
    (tmp_path / name).write_bytes(content)
    (tmp_path / "sheet.csv").write_bytes(SHEET)
    run_command(f"{job['result']['command']} --mask mask.csv", tmp_path)
    assert (tmp_path / job["files"]["table"]).read_bytes() == file_of(client, job, "table")
    assert (tmp_path / "mask.csv").read_bytes() == file_of(client, job, "mask")


def test_an_evaluation_is_the_command_lines(client, tmp_path):
    fields = {"methods": ["knn_tn:k=3", "mean"], "scenarios": ["random", "censored"], "levels": [0.1, 0.2]}
    job = finished(client, post(client, "jobs/evaluate", SMALL, repeats=2, min_present=0.5, seed=4, **fields))
    assert {row["method"] for row in job["result"]["ranking"]} == {"knn_tn(k=3)", "mean"}
    assert job["result"]["recommendation"] in file_of(client, job, "report").decode().replace("&#x27;", "'")
    (tmp_path / "table.csv").write_bytes(SMALL)
    run_command(job["result"]["command"], tmp_path)
    assert (tmp_path / job["files"]["results"]).read_bytes() == file_of(client, job, "results")


def test_an_inspection_foretells_what_the_filter_drops(client):
    found = finished(client, post(client, "jobs/inspect", SMALL, sheet_file=SHEET, group_column="arm"))["result"]
    table = mz.read(SMALL, groups=SHEET, group_column="arm")
    assert [sample["missing"] for sample in found["samples"]] == np.isnan(table.values).sum(axis=0).tolist()
    assert found["dropped"]["overall"] != found["dropped"]["group_wise"]
    for key, groups in (("overall", False), ("group_wise", None)):
        kept = [mz.filter_features(table, percent / 100, groups=groups, verbose=False) for percent in range(101)]
        assert found["dropped"][key] == [40 - len(each.values) for each in kept]


@pytest.mark.parametrize(
    "name", ["maxquant/einprot_1356_proteinGroups.txt", "biocrates/metabocrates_small_MetIDQ.xlsx"]
)
def test_real_files_come_back_in_their_own_kind(client, name):
    path = real_data(f"files/{name}")
    response = post(client, "impute", path.read_bytes(), path.name, method="half_min")
    assert f"_filled{path.suffix}" in response.headers["content-disposition"]
    np.testing.assert_array_equal(mz.read(response.content).values, mz.impute(mz.read(path), "half_min").values)


@pytest.mark.parametrize(
    "content", [b"", b"\0\1\2" * 99, b"%PDF-1.4", b"id,A,B\nx,y,z\n", b"PK\3\4junk", b"\x1f\x8b\0"]
)
def test_a_bad_file_gets_the_librarys_message(client, content):
    with pytest.raises(mz.DataError) as caught:
        mz.read(content, name="table.csv")
    response = post(client, "impute", content)
    assert (response.status_code, response.json()) == (422, {"detail": str(caught.value)})
    job = finished(client, post(client, "jobs/inspect", content))
    assert (job["state"], job["error"]) == ("failed", str(caught.value))
    assert client.get(f"jobs/{job['id']}/files/gaps").status_code == 409


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"method": "knn_tm"}, "Did you mean 'knn_tn'"),
        ({"method": "knn", "options": '{"k": 0}'}, "k must be"),
        ({"method": "knn", "options": '{"k": NaN}'}, "k must be"),
        ({"method": "knn", "k": 5}, "go in the field 'options'"),
        ({"options": "k=5"}, "JSON object"),
        ({"options": "[1]"}, "JSON object"),
        ({"options": "[" * 100_000}, "JSON object"),
        ({"options": '{"\\ud800": 1}'}, "unknown adaptive option"),
        ({"options": '{"threads": 999}'}, "threads is none of them"),
        ({"options": '{"lod": [1, 2]}'}, "lod"),
        ({"method": "mixed", "options": '{"randna": [[1], 0]}'}, "randna"),
        ({"options": json.dumps({"lod": [10**400]})}, "lod"),
        ({"method": "mixed", "options": '{"along": [[1], 2]}'}, "along"),
        ({"method": "constant"}, "value"),
        ({"min_present": 80}, "min_present"),
        ({"min_present": "nan"}, "min_present"),
        ({"seed": -1}, "seed"),
        ({"quantity": "iBAQ"}, "quantity"),
        ({"long": "a,b"}, "three different"),
        ({"encoding": "punycode"}, "character set"),
        ({"encoding": "cp0"}, "unknown encoding"),
        ({"columns": "(S+)+[0-9]"}, "no column matches"),
        ({"columns": "*a*b*c"}, "at most 2 stars"),
        ({"output": "exe"}, "output"),
        ({"sheet_file": b"sample,group\nS0,a\n"}, "no group is given for 7 samples"),
        ({"sheet_file": SHEET, "no_groups": True}, "contradict"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_bad_options_get_a_422_that_names_the_cause(client, fields, words):
    response = post(client, "impute", SMALL, **fields)
    assert response.status_code == 422
    assert words in response.json()["detail"]


@pytest.mark.parametrize(
    "kind", ["application/json", "text/csv", "multipart/form-data", "multipart/form-data; boundary=x"]
)
def test_a_body_that_is_no_upload_is_refused(client, kind):
    response = client.post("impute", content=SMALL, headers={"Content-Type": kind})
    assert response.status_code in (400, 422)
    assert isinstance(response.json()["detail"], str)


@pytest.mark.parametrize(("queue", "least_served"), [(32, 20), (1, 3)])
def test_twenty_uploads_at_once_each_get_their_own_result_or_busy(queue, least_served):
    tables = [as_csv(log_table(200, 12, seed=seed)) for seed in range(20)]
    with serving(queue=queue) as client, ThreadPoolExecutor(20) as pool:
        responses = list(pool.map(lambda table: post(client, "impute", table, method="knn_tn"), tables))
    for table, response in zip(tables, responses, strict=True):
        if response.status_code == 429:
            assert "busy" in response.json()["detail"]
        else:
            assert response.content == written(mz.impute(mz.read(table), "knn_tn"))
    assert sum(response.is_success for response in responses) >= least_served


def test_the_service_answers_during_a_long_run_and_cancelling_frees_its_worker():
    with serving(workers=2, queue=1, threads=1) as client:
        first = post(client, "jobs/impute", **ENDLESS).json()["id"]
        until(lambda: client.get(f"jobs/{first}").json()["progress"] > 0.03)
        assert "<title>mzimpute" in client.get(client.page).text
        assert post(client, "impute", SMALL).is_success

        second, waiting = (post(client, "jobs/impute", **ENDLESS).json()["id"] for _ in range(2))
        refused = post(client, "impute", SMALL)
        assert (refused.status_code, refused.headers["Retry-After"]) == (429, "5")
        assert [client.get(f"jobs/{id}").json()["state"] for id in (first, waiting)] == ["running", "queued"]
        assert client.get(f"jobs/{first}/files/table").status_code == 409

        assert [client.delete(f"jobs/{id}").status_code for id in (waiting, first, first)] == [204, 204, 404]
        assert post(client, "impute", SMALL).is_success
        assert client.get(f"jobs/{second}").json()["state"] == "running"


def test_hanging_up_cancels_the_one_call():
    with serving(workers=1, threads=1) as client:
        impatient = httpx.Client(base_url=client.base_url, timeout=httpx.Timeout(60, read=0.5), trust_env=False)
        with impatient, pytest.raises(httpx.ReadTimeout):
            post(impatient, "impute", **ENDLESS)
        assert post(client, "impute", SMALL).is_success


def test_a_fault_in_a_job_is_logged_and_spares_the_worker(monkeypatch, caplog):
    with serving(workers=1) as client:
        with monkeypatch.context() as patch:
            patch.setattr(mz, "impute_detailed", lambda *_, **__: {}["a secret"])
            response = post(client, "impute", SMALL)
        assert (response.status_code, "a secret" in response.text, "a secret" in caplog.text) == (500, False, True)
        assert post(client, "impute", SMALL).is_success
