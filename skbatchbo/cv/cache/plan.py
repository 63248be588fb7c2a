"""What a worker is told to share in one fit, and what it reports back.

A part, which is one setting of a step or a kind of kernel, is known by a number.
"""

from dataclasses import dataclass, field

# Among a result's extras: its `SharingReport`, until that is reviewed, and whether it
# was fitted on a precomputed kernel.
REPORT = "sharing"
PRECOMPUTED = "precomputed"


@dataclass(frozen=True)
class SharingPlan:
    """What one fit may share.

    Attributes
    ----------
    steps : tuple of int
        The key of each leading step that may be shared.
    kernel : int, optional
        The key of the final step's kernel, if it may be precomputed.
    trusted : frozenset of int
        The parts that have passed their check.
    to_check : frozenset of int
        The parts that this fit must check before it uses them. Any that is in neither
        set is being checked by another fit, and may be used in the meantime.
    repeated : frozenset of int
        The steps that more than one candidate has asked for.
    """

    steps: tuple[int, ...] = ()
    kernel: int | None = None
    trusted: frozenset[int] = frozenset()
    to_check: frozenset[int] = frozenset()
    repeated: frozenset[int] = frozenset()

    @property
    def keys(self) -> tuple[int, ...]:
        """The keys of all its parts."""
        return self.steps if self.kernel is None else (*self.steps, self.kernel)


@dataclass
class SharingReport:
    """What one fit has shared, and found out.

    Attributes
    ----------
    used : set of int
        The parts on which its scores rest.
    kept : set of int
        The steps that it put into the cache.
    passed : set of int
        The parts that it checked, and found to repeat.
    refused : dict
        For each part that must not be shared, the reason.
    not_kept : dict
        The same for a step that cannot be kept, though later ones may be.
    """

    used: set[int] = field(default_factory=set)
    kept: set[int] = field(default_factory=set)
    passed: set[int] = field(default_factory=set)
    refused: dict[int, str] = field(default_factory=dict)
    not_kept: dict[int, str] = field(default_factory=dict)
