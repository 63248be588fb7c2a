"""Resumable runs: one JSON line for each finished job, with its commit."""

import json
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

RESULTS = Path(__file__).parent / "results"

Record = dict[str, Any]


def current_commit(repository: Path = RESULTS.parents[1]) -> str | None:
    """The commit that is checked out, with "-dirty" if the code differs from it."""

    def git(*arguments: str) -> str:
        command = ["git", "-C", str(repository), *arguments]
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)

    code = ["skbatchbo", "benchmarks", ":!benchmarks/results"]
    try:
        commit = git("rev-parse", "--short", "HEAD").strip()
        changes = git("status", "--porcelain", "--", *code)
    except (OSError, subprocess.CalledProcessError):  # no git, or no clone
        return None
    return f"{commit}-dirty" if changes else commit


def load(path: Path) -> list[Record]:
    """Read the finished jobs, each merged with its result."""
    lines = path.read_text().splitlines() if path.exists() else []
    return [entry["job"] | entry["result"] for entry in map(json.loads, lines)]


def run_missing(
    path: Path, function: Callable[..., Record], jobs: Iterable[Record], n_jobs: int = 1
) -> list[Record]:
    """Call ``function(**job)`` for each job not yet in `path`; return all of them."""
    jobs = list(jobs)
    if not jobs:
        return []
    fields = list(jobs[0])
    commit = current_commit()

    def key(record: Record) -> str:
        return json.dumps([record.get(field) for field in fields])

    def run(job: Record) -> Record:
        return {"job": job, "result": function(**job), "commit": commit}

    finished = {key(record) for record in load(path)}
    path.parent.mkdir(parents=True, exist_ok=True)
    for entry in Parallel(n_jobs, return_as="generator_unordered", batch_size=1)(
        delayed(run)(job) for job in jobs if key(job) not in finished
    ):
        with path.open("a") as file:
            file.write(json.dumps(entry, separators=(",", ":")) + "\n")
    wanted = {key(job) for job in jobs}
    return [record for record in load(path) if key(record) in wanted]
