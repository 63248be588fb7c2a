"""How busy workers are, with fits simulated by sleeping. Run on an idle machine."""

import argparse
import time
from contextlib import ExitStack

import numpy as np
from joblib import parallel_config
from sklearn.base import BaseEstimator

from benchmarks.tables import print_table
from skbatchbo import BatchBOSearchCV, Real
from skbatchbo.engine.campaign import Campaign

SPACE = {"a": Real(0, 1), "b": Real(0, 1)}


class Sleeper(BaseEstimator):
    """A candidate's fits take a log-normal time with σ = 1 and the given mean."""

    def __init__(self, a: float = 0, b: float = 0, mean: float = 1) -> None:
        self.a, self.b, self.mean = a, b, mean

    def fit(self, X: np.ndarray, y: np.ndarray) -> "Sleeper":
        rng = np.random.default_rng([int(1e15 * self.a), int(1e15 * self.b)])
        time.sleep(self.mean * rng.lognormal(-0.5, 1))
        return self

    def score(self, X: np.ndarray, y: np.ndarray) -> float:
        return np.sin(5 * self.a) * np.cos(4 * self.b)


def measure(n_workers: int, mean: float, backend: str, **options: object) -> list[str]:
    """Busy share, fits a second, and the share of the time spent proposing."""
    proposing, propose = [], Campaign.propose

    def timed(*args: object, **kwargs: object) -> object:
        start = time.perf_counter()
        batch = propose(*args, **kwargs)
        proposing.append(time.perf_counter() - start)
        return batch

    search = BatchBOSearchCV(
        Sleeper(mean=mean),
        SPACE,
        n_jobs=n_workers,
        refit=False,
        random_state=0,
        **options,
    )
    Campaign.propose = timed
    try:
        with ExitStack() as stack:
            if backend == "dask":
                from distributed import Client

                size = {"n_workers": 2, "threads_per_worker": n_workers // 2}
                stack.enter_context(
                    Client(host="127.0.0.1", dashboard_address=None, **size)
                )
            stack.enter_context(parallel_config(backend=backend))
            warm_up = {"n_iter": 8, "n_initial": 8, "n_jobs": n_workers, "refit": False}
            data = np.zeros((10, 1)), np.zeros(10)
            BatchBOSearchCV(Sleeper(mean=0), SPACE, **warm_up).fit(*data)
            proposing.clear()
            start = time.perf_counter()
            search.fit(*data)
            wall = time.perf_counter() - start
    finally:
        Campaign.propose = propose
    times = search.cv_results_["mean_fit_time"]
    busy = 5 * times.sum() / (n_workers * wall)
    return [
        f"{busy:.0%}",
        f"{5 * len(times) / wall:.0f}",
        f"{sum(proposing) / wall:.0%}",
    ]


def utilisation() -> None:
    rows = [
        [
            mode,
            *measure(8, 0.2, "loky", n_iter=160, asynchronous=mode == "asynchronous"),
        ]
        for mode in ("synchronous", "asynchronous")
    ]
    print_table(
        "8 worker processes", ["mode", "busy", "fits a second", "time proposing"], rows
    )


def throughput() -> None:
    rows = [
        [
            n,
            *(
                cell
                for backend in ("threading", "dask")
                for cell in measure(n, 0.25, backend, n_iter=8 * n, asynchronous=True)
            ),
        ]
        for n in (8, 32, 64, 128, 256)
    ]
    columns = [
        f"{b}: {c}"
        for b in ("threads", "Dask")
        for c in ("busy", "fits a second", "proposing")
    ]
    print_table("Asynchronous throughput", ["workers", *columns], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (utilisation, throughput)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    for name in parser.parse_args().parts:
        parts[name]()
