"""The manual, the examples and the reproductions all run."""

import importlib
import json
import re
import runpy
import subprocess
import sys

import pytest
from sklearn.datasets import dump_svmlight_file

import skbatchbo
from tests.helpers import ROOT, finish, start_script

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
CODE = {
    page.name: "\n".join(
        re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    )
    for page in PAGES
}


def run_file(path, *args, cwd):
    command = [sys.executable, str(path), *map(str, args)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize("page", [name for name, code in CODE.items() if code])
def test_a_pages_code_runs_without_a_warning_of_ours(page, tmp_path):
    # Dask's workers import the script again, so its code goes under a guard.
    guarded = "if __name__ == '__main__':\n" + re.sub(r"(?m)^", "    ", CODE[page])
    (tmp_path / "page.py").write_text(guarded, "utf-8")
    result = run_file("page.py", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert not re.search(r"(skbatchbo/\S+|page)\.py:\d+: \w*Warning", result.stderr)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name
)
def test_an_example_runs(path, tmp_path):
    result = run_file(path, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "best" in result.stdout and "Warning" not in result.stderr


def test_tune_svm_takes_a_file_a_strategy_and_ranges(
    iris, tmp_path, monkeypatch, capsys
):
    def run(*args):
        monkeypatch.setattr(sys, "argv", ["tune_svm.py", *map(str, args)])
        runpy.run_path(str(ROOT / "examples/tune_svm.py"), run_name="__main__")

    dump_svmlight_file(*iris, str(tmp_path / "iris"))
    ranges = "--log2-c", 3, 3, "--log2-gamma", -4, -2
    run(tmp_path / "iris", *ranges, "--strategy", "hei", "--n-iter", 8, "--n-jobs", 1)
    assert re.search(
        r"log2 C: +3.00\nbest log2 gamma: +-[234]", capsys.readouterr().out
    )
    with pytest.raises(SystemExit):
        run(tmp_path / "absent.libsvm")
    assert "absent.libsvm" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        run("--help")
    assert "--log2-gamma LOW HIGH" in capsys.readouterr().out


@pytest.mark.parametrize(
    "paper", ["accelerated_ego", "optim_mice", "hei", "bayesian_ego"]
)
def test_a_reproduction_runs_in_quick_mode(paper, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [paper, "--quick"])
    importlib.import_module(f"benchmarks.papers.{paper}").main()
    output = capsys.readouterr().out
    assert output.count("\n| ") > 3 and "nan" not in output


def test_a_benchmark_resumes(tmp_path):
    from benchmarks.store import run_missing

    calls, path = [], tmp_path / "runs.jsonl"
    for n in (2, 3):
        jobs = [{"x": x} for x in range(n)]
        records = run_missing(path, lambda x: calls.append(x) or {"y": -x}, jobs)
    assert calls == [0, 1, 2]
    assert records == [{"x": x, "y": -x} for x in range(3)]


def test_the_reference_lists_exactly_the_public_names():
    modules = [
        skbatchbo,
        skbatchbo.datasets,
        skbatchbo.plotting,
        skbatchbo.problems,
        skbatchbo.strategies,
    ]
    public = {
        f"{module.__name__}.{name}" for module in modules for name in module.__all__
    }
    listed = set(re.findall(r"::: (\S+)", (ROOT / "docs/api.md").read_text()))
    assert listed == public - {module.__name__ for module in modules}


def test_importing_brings_no_extra():
    extras = "{'matplotlib', 'dask', 'distributed', 'torch', 'skopt'}"
    assert (
        finish(
            start_script(f"import sys, skbatchbo; print({extras} & set(sys.modules))")
        )
        == "set()\n"
    )


def test_a_stored_run_names_the_commit_that_made_it(tmp_path):
    from benchmarks.store import current_commit, run_missing

    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        command = ["git", "-C", tmp_path, *identity, *arguments]
        return subprocess.check_output(command, text=True).strip()

    assert current_commit(tmp_path) is None
    git("init", "-q")
    git("commit", "-q", "--allow-empty", "-m", "Begin")
    commit = git("rev-parse", "--short", "HEAD")
    results = tmp_path / "benchmarks" / "results" / "runs.jsonl"
    run_missing(results, lambda seed: {"square": seed**2}, [{"seed": 3}])
    assert json.loads(results.read_text())["commit"] == current_commit()
    assert current_commit(tmp_path) == commit  # new results are no change to the code
    (tmp_path / "benchmarks" / "run.py").touch()
    assert current_commit(tmp_path) == f"{commit}-dirty"
