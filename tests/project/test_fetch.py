"""The real download code, with every request sent to a server on 127.0.0.1."""

import hashlib
import json
import socket
import threading
import time
import urllib.request
import warnings
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlsplit

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file, fetch_openml
from sklearn.linear_model import SGDClassifier
from sklearn.svm import SVC, LinearSVC

from skbatchbo import BatchBOSearchCV
from skbatchbo.datasets import download, fetch_dataset, load_libsvm

pytestmark = pytest.mark.filterwarnings("ignore:.*Retry")


@pytest.fixture
def server(tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            local.requests.append(self.path)
            local.timeouts.add(socket.getdefaulttimeout())
            if local.errors:
                self.send_error(local.errors.pop())
                return
            body = next(
                (b for end, b in local.pages.items() if self.path.endswith(end)), None
            )
            if body is None:
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Length", str(len(body) + local.missing_bytes))
            self.end_headers()
            if not local.seconds_for_a_file or "/download/" not in self.path:
                self.wfile.write(body)
                return
            for byte in body:
                time.sleep(local.seconds_for_a_file / len(body))
                self.wfile.write(bytes([byte]))

        def log_message(self, *args):
            pass

    class ToLocalServer(urllib.request.BaseHandler):
        handler_order = 0

        def https_request(self, request):
            path = urlsplit(request.full_url).path
            request.full_url = f"http://127.0.0.1:{local.server_port}{path}"
            return request

        http_request = https_request

    local = HTTPServer(("127.0.0.1", 0), Handler)
    local.pages, local.requests, local.missing_bytes = {}, [], 0
    local.timeouts, local.errors, local.seconds_for_a_file = set(), [], 0
    threading.Thread(target=local.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("SCIKIT_LEARN_DATA", str(tmp_path))
    urllib.request.install_opener(
        urllib.request.build_opener(ToLocalServer, urllib.request.ProxyHandler({}))
    )
    yield local
    urllib.request.install_opener(None)
    local.shutdown()
    local.server_close()


@pytest.fixture(autouse=True)
def no_pause_between_retries(monkeypatch):
    def sleep(seconds, real=time.sleep):
        real(0 if seconds == 1 else seconds)

    monkeypatch.setattr(time, "sleep", sleep)


def publish(server, number, name, kinds, rows, format="ARFF", ignored=()):
    """Serve a set as OpenML does. The last attribute is the target."""
    header = "".join(f"@attribute v{i} {kind}\n" for i, kind in enumerate(kinds))
    arff = f"@relation {name}\n{header}@data\n{chr(10).join(rows)}\n".encode()
    description = {
        **{
            "id": number,
            "name": name,
            "version": 1,
            "format": format,
            "status": "active",
        },
        **{
            "description": "",
            "file_id": number,
            "md5_checksum": hashlib.md5(arff).hexdigest(),
        },
        "url": f"http://127.0.0.1/data/v1/download/{number}",
    }
    features = [
        {
            **{
                "index": i,
                "name": f"v{i}",
                "is_target": str(i == len(kinds) - 1).lower(),
            },
            **{
                "is_ignore": str(i in ignored).lower(),
                "is_row_identifier": "false",
                "number_of_missing_values": 0,
            },
            "data_type": "nominal" if kind[0] == "{" else kind.split()[0],
        }
        for i, kind in enumerate(kinds)
    ]
    qualities = [{"name": "NumberOfInstances", "value": len(rows)}]
    pages = {
        f"data_name/{name}/limit/2/status/active/": {
            "data": {"dataset": [{"did": number, "version": 1}]}
        },
        f"/data/{number}": {"data_set_description": description},
        f"/features/{number}": {"data_features": {"feature": features}},
        f"/qualities/{number}": {"data_qualities": {"quality": qualities}},
    }
    server.pages |= {end: json.dumps(page).encode() for end, page in pages.items()}
    server.pages[f"/download/{number}"] = arff


@pytest.mark.parametrize("name_or_id", ["Mixed", 7, "7"])
def test_nominal_and_missing_values_become_numbers(name_or_id, server):
    kinds = ["numeric", "{9,2}", "{red,blue}", "{no,yes}"]
    publish(server, 7, "mixed", kinds, ["1,9,red,no", "?,2,blue,yes", "3,2,?,no"])
    X, y = fetch_dataset(name_or_id)
    assert X.tolist() == [[1, 9, 1, 0], [2, 2, 0, 1], [3, 2, 0, 0]]
    assert y.tolist() == ["no", "yes", "no"]
    server.pages.clear()
    assert fetch_dataset(name_or_id)[0].tolist() == X.tolist()


def test_sparse_arff_stays_sparse(server):
    publish(
        server, 8, "thin", ["numeric"] * 3, ["{0 2,2 1}", "{1 5,2 -1}"], "Sparse_ARFF"
    )
    X, y = fetch_dataset(8)
    assert sparse.issparse(X)
    assert (X.toarray().tolist(), y.tolist()) == ([[2, 0], [0, 5]], [1, -1])


@pytest.mark.parametrize(
    ("name", "source", "n_rows", "n_features", "n_classes"),
    [
        ("heart", 53, 270, 13, 2),
        ("Australian", 40981, 690, 14, 2),
        ("glass_scale", 41, 214, 9, 6),
        ("german.numer", "/binary/german.numer", 1000, 24, 2),
        ("svmguide2", "/multiclass/svmguide2", 391, 20, 3),
    ],
)
def test_the_papers_sets_are_found_and_checked(
    name, source, n_rows, n_features, n_classes, server, tmp_path
):
    def serve(n):
        labels = np.arange(n) % n_classes
        if isinstance(source, str):
            server.pages[source] = "".join(
                f"{label} {n_features}:1\n" for label in labels
            ).encode()
        else:
            kinds = ["numeric"] * n_features + ["{0,1,2,3,4,5}"]
            publish(
                server,
                source,
                name,
                kinds,
                ["1," * n_features + str(label) for label in labels],
            )

    serve(n_rows)
    X, y = fetch_dataset(name)
    assert (X.shape, y.shape) == ((n_rows, n_features), (n_rows,))
    serve(n_rows - 1)
    assert fetch_dataset(name)[0].shape == X.shape
    with pytest.raises(ValueError, match=f"should have .{n_rows}"):
        fetch_dataset(name, data_home=tmp_path / "empty")


def test_sparse_nominal_columns_are_encoded_as_dense_ones_are(server):
    kinds = ["{r,g,b}", "numeric", "{7,10}", "{n,p}"]
    publish(server, 1, "dense", kinds, ["b,0,10,p", "r,3,7,n", "g,?,?,n"])
    rows = ["{0 b,2 10,3 p}", "{1 3}", "{0 g,1 ?,2 ?}"]
    publish(server, 2, "thin", kinds, rows, "Sparse_ARFF")
    (dense, labels), (thin, thin_labels) = fetch_dataset(1), fetch_dataset(2)
    assert thin.toarray().tolist() == dense.tolist() and dense[1].tolist() == [
        1,
        0,
        0,
        3,
        7,
    ]
    assert thin_labels.tolist() == labels.tolist() == ["p", "n", "n"]


def test_free_text_is_left_out_and_the_process_is_left_alone(server):
    publish(
        server, 3, "named", ["string", "numeric", "string"], ["al,1,x", "'b, o',2,y"]
    )
    with pytest.warns(UserWarning, match=r"text in \['v0'\]"):
        X, y = fetch_dataset(3)
    assert (X.tolist(), y.tolist()) == ([[1], [2]], ["x", "y"])
    assert server.timeouts == {None}
    with pytest.raises(ValueError, match="STRING"):
        fetch_openml(data_id=3, as_frame=False)


def test_a_bad_download_is_not_cached(server, tmp_path):
    server.pages["/svmguide2"] = b"<html>Moved</html>"
    with pytest.raises(ValueError, match="line 1"):
        fetch_dataset("svmguide2")
    server.pages["/svmguide2"], server.missing_bytes = b"1 1:1\n", 99
    with pytest.raises(ConnectionError, match="cut short"):
        fetch_dataset("svmguide2")
    assert not list((tmp_path / "libsvm").iterdir())


@pytest.mark.parametrize("name", ["heart", "svmguide2", "anything"])
def test_without_a_network_it_points_to_local_files(name, server):
    server.shutdown()
    server.server_close()
    with pytest.raises(ConnectionError, match="load_libsvm"):
        fetch_dataset(name)


def test_a_name_stays_text_in_the_query(server):
    with pytest.raises(ConnectionError, match="404"):
        fetch_dataset("a/../b?c")
    assert "/data_name/a%2f..%2fb%3fc/" in server.requests[0].lower()


DATE = 'date "yyyy-MM-dd"'
# Each takes another way through scikit-learn: what precedes the kinds, and each row.
LAYOUTS = {
    "plain": ([], ""),
    "with text": (["string"], "'it\\'s, 5% so',"),
    "with a date": ([DATE], "2020-01-31,"),
    "sparse": ([], None),
}


def fetch_in(layout, server, kinds, rows):
    more_kinds, more_values = LAYOUTS[layout]
    if more_values is None:
        pairs = ([f"{i} {value}" for i, value in enumerate(row)] for row in rows)
        lines = [f"{{{','.join(row)}}}" for row in pairs]
        publish(server, 1, "set", kinds, lines, "Sparse_ARFF")
    else:
        lines = [more_values + ",".join(row) for row in rows]
        publish(server, 1, "set", more_kinds + kinds, lines)
    with warnings.catch_warnings(record=True, action="always") as caught:
        X, y = fetch_dataset(1)
    # The garbage collector may choose this moment to warn of another test's files.
    of_others = DeprecationWarning, ResourceWarning
    said = [str(w.message) for w in caught if w.category not in of_others]
    assert ["['v0'] is left out" in words for words in said] == [True] * len(more_kinds)
    return (X.toarray() if sparse.issparse(X) else X).tolist(), y.tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "levels",
    [
        ["5_10", "0_5"],
        ["1.10", "1.1"],
        ["01", "1"],
        ["nan", "1"],
        ["2", "inf"],
        ["2", "1e999"],
        ["9007199254740993", "9007199254740992"],
        ["\u0662", "1"],
    ],
    ids=str,
)
def test_values_that_only_look_like_numbers_stay_apart(levels, layout, server):
    kind = f"{{{','.join(levels)}}}"
    X, y = fetch_in(layout, server, [kind, kind], [[each, each] for each in levels])
    assert (X, y) == ([[1, 0], [0, 1]], levels)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_levels_keep_their_declared_order_and_numbers_every_digit(layout, server):
    kinds = ["{z, 'a b', unused, '9\\%'}", "numeric", "{-2.5,1e1}", "{1,-1}"]
    digits = "0.30000000000000004"
    rows = [["'a b'", digits, "-2.5", "1"], ["'9\\%'", "?", "1e1", "-1"]]
    X, y = fetch_in(layout, server, kinds, [*rows, ["?", digits, "1e1", "1"]])
    number = 0.1 + 0.2
    expected = [[0, 1, 0, 0, number, -2.5], [0, 0, 0, 1, number, 10]]
    assert (X, y) == ([*expected, [0, 0, 0, 0, number, 10]], [1, -1, 1])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("kind", "expected"), [("numeric", [0.5, 1.5]), ("{0.5,1.5}", ["0.5", "1.5"])]
)
def test_only_a_numeric_target_has_fractions(kind, expected, layout, server):
    rows = [["1", "0.5"], ["2", "1.5"]]
    assert fetch_in(layout, server, ["numeric", kind], rows)[1] == expected


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_numeric_target_may_spell_one_number_in_two_ways(layout, server):
    rows = [["1", "2.50"], ["2", "2.5"]]
    assert fetch_in(layout, server, ["numeric"] * 2, rows)[1] == [2.5, 2.5]


def test_a_level_with_a_space_and_no_quotes_is_one_level(server):
    kinds = ["{low risk , high risk}", "{n,p}"]
    publish(server, 1, "set", kinds, ["high risk,n", "low risk,p"])
    assert fetch_dataset(1)[0].tolist() == [[0, 1], [1, 0]]


def test_a_set_that_scikit_learn_refuses_is_named_with_a_way_on(server):
    publish(server, 1, "set", ["string", "numeric"], ["{0 hi,1 2}"], "Sparse_ARFF")
    with pytest.raises(ValueError, match=r"cannot read 1 .*load_libsvm"):
        fetch_dataset(1)


def test_a_set_with_a_date_is_downloaded_once(server):
    publish(server, 1, "set", [DATE, "numeric", "{a,b}"], ["2020-01-31,4,b"])
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"date in \['v0'\] is left out"):
            assert fetch_dataset(1)[0].tolist() == [[4]]
    assert sum("download" in path for path in server.requests) == 1


def test_empty_rows_at_the_end_of_a_sparse_set_are_kept(server):
    rows = ["{0 2,1 3}", "{}", "% a comment", "{}"]
    publish(server, 1, "set", ["numeric"] * 2, rows, "Sparse_ARFF")
    X, y = fetch_dataset(1)
    assert (X.toarray().tolist(), y.tolist()) == ([[2], [0], [0]], [3, 0, 0])


@pytest.mark.filterwarnings("ignore:target_column")
def test_a_column_to_ignore_is_no_feature_but_may_be_the_target(server):
    kinds = ["string", "{b,a}", "{n,p}"]
    publish(server, 1, "set", kinds, ["x,a,p", "y,b,n"], ignored=(0, 2))
    X, y = fetch_dataset(1)
    assert (X.tolist(), y.tolist()) == ([[0, 1], [1, 0]], ["p", "n"])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", ["numeric", "{1,2}"])
def test_a_missing_target_is_refused(kind, layout, server):
    with pytest.raises(ValueError, match="1 missing values"):
        fetch_in(layout, server, ["numeric", kind], [["1", "?"], ["2", "1"]])


@pytest.mark.parametrize("name", ["7", "svmguide2"])
def test_a_passing_error_of_the_server_is_retried(name, server):
    publish(server, 7, "set", ["numeric", "{n,p}"], ["1,n"] * 391)
    server.pages["/svmguide2"] = "".join(f"{i % 3} 20:1\n" for i in range(391)).encode()
    server.errors = [503] * 6
    with pytest.raises(ConnectionError, match=r"503.*Try again later"):
        fetch_dataset(name)
    assert len(fetch_dataset(name)[1]) == 391 and not server.errors


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(download, "_SECONDS_OF_SILENCE", 0.6)
    monkeypatch.setattr(download, "_SECONDS_BETWEEN_LOOKS", 0.1)


@pytest.mark.parametrize("name", ["heart", "svmguide2"])
def test_a_server_that_never_answers_is_given_up(name, server, impatient):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        server.server_port = mute.getsockname()[1]
        threads, given_up = set(threading.enumerate()), threading.Event()

        def keep_the_process_busy():
            while not given_up.is_set():
                pass

        threading.Thread(target=keep_the_process_busy, daemon=True).start()
        try:
            with pytest.raises(ConnectionError, match=r"no answer.*Without a network"):
                fetch_dataset(name)
        finally:
            given_up.set()
    with warnings.catch_warnings(action="ignore"):
        for thread in set(threading.enumerate()) - threads:
            thread.join()  # while its retries still go to this machine


def test_a_slow_download_is_waited_for(server, impatient):
    publish(server, 1, "set", ["numeric", "{n,p}"], ["1,n"] * 20)
    server.seconds_for_a_file = 1.5
    assert len(fetch_dataset(1)[1]) == 20


def test_so_is_a_slow_parse(tmp_path, impatient):
    assert download.download("set", lambda: time.sleep(1.1) or "all", tmp_path) == "all"


def test_retries_that_never_connect_are_one_silence(tmp_path, impatient):
    def fetch():
        with socket.create_server(("127.0.0.1", 0)) as unvisited:
            unvisited.settimeout(0.4)
            for _ in range(5):
                with suppress(TimeoutError):
                    unvisited.accept()  # waits as a connection that fails does
                time.sleep(0.15)

    with pytest.raises(ConnectionError, match="no answer"):
        download.download("set", fetch, tmp_path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "model", [SVC(), LinearSVC(), SGDClassifier(random_state=0)], ids=repr
)
@pytest.mark.parametrize("source", ["file", "collection", "dense", "sparse"])
def test_a_bare_svm_is_tuned_on_what_a_loader_returns(source, model, server, tmp_path):
    classes = np.arange(391) % 3
    rows = np.eye(20)[classes] + np.eye(20)[19]
    if source in ("file", "collection"):
        dump_svmlight_file(rows, classes, str(tmp_path / "set"))
        server.pages["/svmguide2"] = (tmp_path / "set").read_bytes()
    kinds = ["numeric", "{a,b,c}", "{0.5,1.5,2.5}"]
    if source == "dense":
        publish(server, 1, "set", kinds, ["?,a,0.5", "1,b,1.5", "1,c,2.5"] * 20)
    if source == "sparse":
        lines = ["{0 ?}", "{0 1,1 b,2 1.5}", "{1 c,2 2.5}"] * 20
        publish(server, 1, "set", kinds, lines, "Sparse_ARFF")
    name = "svmguide2" if source == "collection" else 1
    X, y = load_libsvm(tmp_path / "set") if source == "file" else fetch_dataset(name)
    search = BatchBOSearchCV(model, n_iter=4, cv=2, random_state=0, error_score="raise")
    assert search.fit(X, y).predict(X).tolist() == y.tolist()
