"""Writing, as code, a search's space with some of its ranges widened."""

from collections.abc import Mapping, Sequence
from typing import Any

from skbatchbo.search.result import SearchResult
from skbatchbo.search.verdict.bounds import OpenBound
from skbatchbo.search.written_arms import list_arms

_WRITTEN, _SEARCHED = "search.param_distributions", "search.param_distributions_"


def code_of_wider_space(
    search: Any, result: SearchResult, bounds: Sequence[OpenBound]
) -> list[str]:
    """Lines that leave it in ``space``. The `bounds` are all in one branch."""
    wider, branch = {b.name: b.wider for b in bounds}, bounds[0].branch
    imported = {type(each).__name__ for each in wider.values()} - {"list"}
    if result.compared:
        imported.add("Estimators")
        lines = _with_wider_choices(search, result, branch, wider)
    else:
        is_a_list = isinstance(search.param_distributions_, list | tuple)
        lines = _updated(_SEARCHED, branch if is_a_list else None, repr(wider))
    imports = f"from skbatchbo import {', '.join(sorted(imported))}"
    return [imports, *lines] if imported else lines


def _updated(space: str, place: int | None, update: str) -> list[str]:
    """Update a dict, or the one at a `place` in a list, and leave the user's alone."""
    if place is None:
        return [f"space = {space} | {update}"]
    return [f"space = [*{space}]", f"space[{place}] = space[{place}] | {update}"]


def _with_wider_choices(
    search: Any, result: SearchResult, branch: int, wider: dict[str, Any]
) -> list[str]:
    """Change the `Estimators` as they were written, so that it stays a comparison."""
    written = search.param_distributions
    number = next(n for n, arm in enumerate(result.arms) if branch in arm.branches)
    arm = list_arms(search.estimator, written)[number]
    place = None if isinstance(written, Mapping) else arm.place
    source, given = _WRITTEN, written
    if place is not None:
        source, given = f"{_WRITTEN}[{place}]", written[place]
    is_a_list = isinstance(search.param_distributions_, list | tuple)
    searched = f"{_SEARCHED}[{branch}]" if is_a_list else _SEARCHED
    lines = []
    update = {name: repr(each) for name, each in wider.items() if name in arm.beside}
    for step, key in arm.keys.items():
        prefix = f"{step}__"
        own = {
            name.removeprefix(prefix): each
            for name, each in wider.items()
            if name.startswith(prefix) and name not in arm.beside
        }
        if not own:
            continue
        names = [
            name.removeprefix(prefix)
            for name in result.space.branches[branch]
            if name.startswith(prefix) and name not in arm.beside
        ]
        copy = "dict" if isinstance(given[step].choices, Mapping) else "list"
        choices = f"choices{len(update) or ''}"
        lines += [
            f"old = {searched}",
            f"ranges = {{name: old[{prefix!r} + name] for name in {names!r}}}",
            f"{choices} = {copy}({source}[{step!r}].choices)",
            f"{choices}[{key!r}] = old[{step!r}][0], ranges | {own!r}",
        ]
        update[step] = f"Estimators({choices})"
    listed = ", ".join(f"{name!r}: {code}" for name, code in update.items())
    return [*lines, *_updated(_WRITTEN, place, f"{{{listed}}}")]
