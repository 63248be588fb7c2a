"""Finding a search in a file, or beginning it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from skbatchbo._typing import ArmSetting, Params, Splits
from skbatchbo.cv.checkpoint.database import FORMAT_VERSION
from skbatchbo.cv.checkpoint.encoding import Codec, pack_splits
from skbatchbo.cv.checkpoint.tables import About, Plan, Problem, Tables


@dataclass(frozen=True)
class SearchKeys:
    """How the file knows a search.

    Attributes
    ----------
    parts : dict
        The hashes that say what a score is.
    plan : str
        The hash of all that says which scores are asked for.
    codec : Codec
        Writes its settings.
    """

    parts: dict[str, str]
    plan: str
    codec: Codec


class OlderFormats(Protocol):
    """Knows a search in the formats of earlier releases.

    Attributes
    ----------
    passed_over_a_search : bool
        Whether the problem is new, beside an older format's search that may be this
        one, but whose key does not show it.
    """

    passed_over_a_search: bool

    def parts(self, format_version: int) -> dict[str, str]:
        """The problem's hashes in an older format."""

    def adopt(self, lookup: "Lookup") -> Plan | None:
        """Copy any results of the problem, and return any plan of the search."""


@dataclass(frozen=True)
class CheckpointRequest:
    """What a search wants of the file.

    Attributes
    ----------
    splits : list, optional
        Given if they cannot be drawn again.
    restore : callable
        Takes a stored arm, or None, and a setting. It returns the arm, and the setting
        with its values as they are in that arm's space.
    """

    keys: SearchKeys
    older_formats: OlderFormats
    seed: int
    about: About
    splits: Splits | None
    restore: Callable[[int | None, Params], ArmSetting]
    has_timeout: bool
    fit_timeout: float | None
    needs_train_scores: bool
    kept_methods: tuple[str, ...]


class Lookup:
    """Finds a search's plan, within one transaction.

    Attributes
    ----------
    differences : list of str
        If the problem is new: the parts in which the nearest stored one differs.
    """

    def __init__(self, tables: Tables, request: CheckpointRequest) -> None:
        self.tables = tables
        self.keys = request.keys
        self.differences: list[str] = []
        self._request = request

    def find_or_begin(self) -> Plan:
        """Return the plan with which the search goes on."""
        plan = self.plan_among(self.own_problems(), self.keys.plan)
        plan = plan or self._request.older_formats.adopt(self)
        if plan is not None:
            return plan
        own = self.own_problems()
        if own:
            problem = own[-1].id
        else:
            self.differences = self._differences()
            splits = self._request.splits
            problem = self.problem_with(pack_splits(splits) if splits else None)
        return self.tables.add_plan(problem, self.keys.plan, self._request.seed)

    def parts_in(self, format_version: int) -> dict[str, str]:
        """The problem's hashes in some format."""
        if format_version == FORMAT_VERSION:
            return self.keys.parts
        return self._request.older_formats.parts(format_version)

    def own_problems(self, format_version: int = FORMAT_VERSION) -> list[Problem]:
        """The stored problems of a format that are this search's."""
        problems = self.tables.problems()
        return [p for p in problems if p.format == format_version and self.is_own(p)]

    def is_own(self, problem: Problem) -> bool:
        """Whether it has our hash and still holds, as do those that took its rows."""
        if problem.superseded or problem.parts != self.parts_in(problem.format):
            return False
        later = (p for p in self.tables.problems() if p.format > problem.format)
        return all(self.is_own(p) for p in later if p.adopted_from == problem.id)

    def plan_among(self, problems: list[Problem], key: str) -> Plan | None:
        """The latest plan of any of these problems that has a key."""
        ids = {problem.id for problem in problems}
        plans = [p for p in self.tables.plans() if p.problem in ids and p.key == key]
        return plans[-1] if plans else None

    def problem_with(self, splits: bytes | None) -> int:
        """The id of this search's problem with these stored splits, new or not."""
        fitting = [p.id for p in self.own_problems() if p.splits == splits]
        if fitting:
            return fitting[-1]
        return self.tables.add_problem(self.keys.parts, splits)

    def _differences(self) -> list[str]:
        differences = []
        for other in reversed(self.tables.problems()):
            own = self.parts_in(other.format)
            differences.append([k for k in own if other.parts.get(k) != own[k]])
        # A problem on other data is further off than any on the same.
        return min(
            filter(None, differences),
            key=lambda names: ("data" in names, len(names)),
            default=[],
        )
