"""Resumable runs: one JSON line for each finished job."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

RESULTS = Path(__file__).parent / "results"

Record = dict[str, Any]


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

    def key(record: Record) -> str:
        return json.dumps([record.get(field) for field in fields])

    def run(job: Record) -> Record:
        return {"job": job, "result": function(**job)}

    finished = {key(record) for record in load(path)}
    path.parent.mkdir(parents=True, exist_ok=True)
    for entry in Parallel(n_jobs, return_as="generator_unordered", batch_size=1)(
        delayed(run)(job) for job in jobs if key(job) not in finished
    ):
        with path.open("a") as file:
            file.write(json.dumps(entry, separators=(",", ":")) + "\n")
    wanted = {key(job) for job in jobs}
    return [record for record in load(path) if key(record) in wanted]
