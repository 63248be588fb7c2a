"""Tune an RBF SVM over (log2 C, log2 gamma), and test it on a held-out quarter."""

import argparse
import math
import time
from pathlib import Path
from typing import Any

from scipy import sparse
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbatchbo import BatchBOSearchCV, Log2
from skbatchbo.datasets import fetch_dataset, load_libsvm
from skbatchbo.plotting import plot_surface


def load(source: str | None) -> tuple[Any, ...]:
    if source is None:
        return load_breast_cancer(return_X_y=True)
    path = Path(source)
    is_file = path.exists() or path.name != source or path.suffix in (".libsvm", ".txt")
    return load_libsvm(path) if is_file else fetch_dataset(source)


def tune(args: argparse.Namespace) -> None:
    X, y = load(args.data)
    if sparse.issparse(X) and X.nnz > 0.25 * math.prod(X.shape):
        X = X.toarray()  # so that it can be centred
    X_train, X_test, y_train, y_test = train_test_split(
        X, y, stratify=y, random_state=args.seed
    )
    search = BatchBOSearchCV(
        make_pipeline(StandardScaler(with_mean=not sparse.issparse(X)), SVC()),
        {"svc__C": Log2(*args.log2_c), "svc__gamma": Log2(*args.log2_gamma)},
        n_iter=args.n_iter,
        strategy=args.strategy,
        n_jobs=args.n_jobs,
        baseline=True,
        fit_timeout=args.fit_timeout,
        random_state=args.seed,
    )
    start = time.perf_counter()
    search.fit(X_train, y_train)
    print(f"best log2 C:     {math.log2(search.best_params_['svc__C']):.2f}")
    print(f"best log2 gamma: {math.log2(search.best_params_['svc__gamma']):.2f}")
    print(f"CV accuracy:     {search.best_score_:.4f}")
    print(f"test accuracy:   {search.score(X_test, y_test):.4f}")
    print(f"time:            {time.perf_counter() - start:.1f} s")
    print(f"\n{search.summary()}")
    if args.plot:
        plot_surface(search).figure.savefig(args.plot, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    ends = {"nargs": 2, "type": float, "metavar": ("LOW", "HIGH")}
    add("data", nargs="?", help="a LIBSVM file or OpenML name; else breast cancer data")
    add("--strategy", default="auto", help="such as accelerated_ego, hei or optim_mice")
    add("--log2-c", default=(-5, 15), help="range of log2 C", **ends)
    add("--log2-gamma", default=(-15, 3), help="range of log2 gamma", **ends)
    add("--n-iter", type=int, default=40, help="candidates to try")
    add("--n-jobs", type=int, default=-1, help="workers")
    add("--fit-timeout", type=float, help="seconds after which a fit is stopped")
    add("--seed", type=int, default=0, help="for the split and the search")
    add("--plot", metavar="FILE", help="save the surface's picture (needs Matplotlib)")
    try:
        tune(parser.parse_args())
    except (ValueError, OSError, ImportError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
