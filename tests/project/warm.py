"""Running a script as ``python script.py`` does, without the seconds of its imports.

Each script has a process of its own, forked from one that has only imported the
package. So no script sees what another, or a test, has done.
"""

import multiprocessing
import os
import runpy
import sys
import tempfile
from pathlib import Path

CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
CONTEXT = multiprocessing.get_context("forkserver" if CAN_FORK else "spawn")


def run_file(path, cwd):
    """Return the stdout and stderr of a script, which must succeed."""
    CONTEXT.set_forkserver_preload(["skbatchbo", "matplotlib.pyplot"])
    with tempfile.TemporaryDirectory() as folder:
        logs = Path(folder, "stdout"), Path(folder, "stderr")
        process = CONTEXT.Process(target=run_as_main, args=(path, cwd, logs))
        process.start()
        process.join(timeout=300)
        process.kill()
        output, errors = (log.read_text("utf-8") for log in logs)
    assert process.exitcode == 0, errors
    return output, errors


def run_as_main(path, cwd, logs):
    for stream, log in zip((sys.stdout, sys.stderr), logs, strict=True):
        with open(log, "ab") as file:
            os.dup2(file.fileno(), stream.fileno())
        stream.reconfigure(encoding="utf-8")
    os.chdir(cwd)
    sys.argv = [str(path)]
    multiprocessing.set_start_method(None, force=True)
    runpy.run_path(str(path), run_name="__main__")
