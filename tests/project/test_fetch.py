"""The real download code, with every request sent to a server on 127.0.0.1."""

import hashlib
import json
import socket
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlsplit

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import fetch_openml

from skbatchbo.datasets import fetch_dataset


@pytest.fixture
def server(tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            local.requests.append(self.path)
            local.timeouts.add(socket.getdefaulttimeout())
            body = next(
                (b for end, b in local.pages.items() if self.path.endswith(end)), None
            )
            if body is None:
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Length", str(len(body) + local.missing_bytes))
            self.end_headers()
            self.wfile.write(body)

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
    local.timeouts = set()
    threading.Thread(target=local.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("SCIKIT_LEARN_DATA", str(tmp_path))
    urllib.request.install_opener(
        urllib.request.build_opener(ToLocalServer, urllib.request.ProxyHandler({}))
    )
    yield local
    urllib.request.install_opener(None)
    local.shutdown()
    local.server_close()


def publish(server, number, name, kinds, rows, format="ARFF"):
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
                "is_ignore": "false",
                "is_row_identifier": "false",
                "number_of_missing_values": 0,
            },
            "data_type": kind if kind in ("numeric", "string") else "nominal",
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
