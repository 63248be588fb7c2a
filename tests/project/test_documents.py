"""The manual, the examples and the reproductions all run."""

import ast
import importlib
import json
import re
import runpy
import subprocess
import sys

import pytest
from sklearn.datasets import dump_svmlight_file
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

import skbatchbo
from tests.helpers import ROOT, finish, start_script
from tests.project import manual
from tests.project.warm import run_file


@pytest.mark.parametrize(
    "page", list(filter(manual.examples_of, manual.PAGES)), ids=lambda page: page.name
)
def test_a_pages_code_prints_what_the_page_shows_and_does_not_warn(page, tmp_path):
    outputs, errors = manual.run(page, tmp_path)
    assert not re.search(r"(skbatchbo/\S+|page)\.py:\d+: \w*Warning", errors)
    shown = [example["output"] for example in manual.examples_of(page)]
    for expected, output in zip(shown, outputs, strict=True):
        if expected is not None:
            assert manual.is_as_shown(output, expected), output


def test_no_page_shows_output_without_its_code():
    for page in manual.PAGES:
        n_checked = sum(bool(each["output"]) for each in manual.examples_of(page))
        assert page.read_text("utf-8").count("```text") == n_checked, page.name


def test_troubleshooting_quotes_messages_that_the_code_gives():
    sources = (path.read_text("utf-8") for path in ROOT.glob("skbatchbo/**/*.py"))
    nodes = (node for source in sources for node in ast.walk(ast.parse(source)))
    texts = "\n".join(str(n.value) for n in nodes if isinstance(n, ast.Constant))
    page = (ROOT / "docs/troubleshooting.md").read_text("utf-8")
    quoted = re.findall(r"^`([^`]+)`\n:", page, re.M)
    assert quoted and [message for message in quoted if message not in texts] == []


def test_the_reference_names_every_key_of_a_summary(iris):
    def keys_in(data):
        if isinstance(data, list):
            return set().union(*map(keys_in, data))
        if not isinstance(data, dict):
            return set()
        of_the_user = ("params", "shares")
        return set(data) | keys_in([v for k, v in data.items() if k not in of_the_user])

    model = Pipeline([("model", SVC())])
    space = {"model": skbatchbo.Estimators([SVC()])}
    search = skbatchbo.BatchBOSearchCV(model, space, n_iter=8, random_state=0)
    keys = keys_in(search.fit(*iris).summary().to_dict())
    section = (ROOT / "docs/api.md").read_text("utf-8").partition("### The summary")[2]
    assert {"fit_seconds", "is_real"} <= keys <= set(re.findall(r"`(\w+)`", section))


def test_the_manuals_picture_can_be_drawn(tmp_path):
    draw = runpy.run_path(str(ROOT / "docs/draw_how_it_works.py"))["draw"]
    draw(tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_a_tuned_value_may_differ_in_its_last_digits():
    shown = "Winner C=90.96, Score 0.494"
    assert manual.is_as_shown(shown.replace("90.96", "90.92"), shown)
    assert not manual.is_as_shown(shown.replace("90.96", "92.00"), shown)
    assert not manual.is_as_shown(shown.replace("0.494", "0.495"), shown)


def test_words_may_differ_in_times_and_in_nothing_else():
    words = manual.repeatable_words
    shown = "Score 0.486 over 5 folds.\nCost 16 candidates in 1.39 s."
    assert words(shown) == words(shown.replace("1.39 s", "902 ms"))
    assert words(shown) != words(shown.replace("0.486", "0.487"))
    assert words(shown) != words(shown.replace("16", "17"))


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name
)
def test_an_example_runs(path, tmp_path):
    output, errors = run_file(path, cwd=tmp_path)
    assert "best" in output and "Warning" not in errors


def test_a_script_shows_its_warnings_and_errors_and_leaves_nothing_behind(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import warnings, skbatchbo\n"
        "print(hasattr(skbatchbo, 'mark'))\n"
        "skbatchbo.mark = warnings.warn('heard')\n"
    )
    for _ in range(2):
        output, errors = run_file(script, cwd=tmp_path)
        assert output == "False\n" and "script.py:3: UserWarning: heard" in errors
    script.write_text("1 / 0")
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        run_file(script, cwd=tmp_path)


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
