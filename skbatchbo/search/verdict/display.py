"""Putting a summary's plain data into words, as text or as HTML."""

import math
import re
import textwrap
from collections import defaultdict
from html import escape
from typing import Any, NamedTuple

Data = dict[str, Any]

_WIDTH = 88
_LABEL_WIDTH = 11
_MOST_DECIMALS = 8
_LONGEST_VALUE = 80
_LONGEST_REASON = 200
_CLASS_NAME = re.compile(r"\b[A-Z]\w*(?=\()")
_LEAST_SHARE_SHOWN = 0.05
# For each parameter. With fewer, one that does nothing can get a large share by chance.
_RESULTS_TO_TRUST_A_SHARE = 10
_LONG_FORM_ONLY = "Rivals", "Matters", "Kept"
_ENDINGS = {
    "n_iter": "It ended at n_iter.",
    "timeout": "It ended at its timeout.",
    "too_little_time": "It ended when no more candidates fitted into its timeout.",
    "n_iter_no_change": "It ended with no gain in n_iter_no_change candidates.",
    "min_improvement": "It ended when the expected gain fell below min_improvement.",
    "exhausted": "It ended when every allowed setting had been tried.",
    "interrupted": "It was interrupted.",
    "error": "An error ended it.",
}
_OTHER_COSTS = [
    ("n_pruned", "Pruned", "candidate"),
    ("n_unfinished", "Unfinished", "more candidate"),
    ("n_scouts", "Scouted on a subsample", "setting"),
    ("n_timings", "Timed on a subsample", "fit"),
    ("n_checks", "Checking the rounds", "more fit"),
    ("n_resumed", "Reused from the checkpoint", "fit"),
    ("n_rechecks", "Checking the checkpoint", "more fit"),
]
# Colours are the page's own or translucent, so that they suit light and dark themes.
_CELL = "text-align:left;vertical-align:top;padding:0.3em 0.8em 0.3em 0;border:none"
_NUMBER = _CELL.replace("left", "right")
_CODE = (
    "margin:0.3em 0 0;padding:0.4em 0.6em;white-space:pre-wrap;color:inherit;"
    "background:rgba(128,128,128,0.15);border-radius:4px"
)


class _Row(NamedTuple):
    """A row's label and its sentences, and any code or table to go under them."""

    label: str
    text: str
    code: str | None = None
    table: list[list[str]] | None = None


def as_text(data: Data, *, short: bool = False) -> str:
    """Lay the summary out for a terminal. Code is never wrapped."""
    lines = []
    for label, text, code, table in _rows(data):
        if short and label in _LONG_FORM_ONLY:
            continue
        lines += textwrap.wrap(
            text,
            _WIDTH,
            initial_indent=label.ljust(_LABEL_WIDTH),
            subsequent_indent=" " * _LABEL_WIDTH,
            break_long_words=False,
            break_on_hyphens=False,
        )
        block = _aligned(table) if table else (code or "").splitlines()
        lines += [" " * (_LABEL_WIDTH + 2) + line for line in block]
    return "\n".join(lines)


def _aligned(table: list[list[str]]) -> list[str]:
    """A table's lines: the first column to the left, and the others to the right."""
    first, *others = (max(map(len, column)) for column in zip(*table, strict=True))
    return [
        "  ".join([name.ljust(first), *map(str.rjust, cells, others)])
        for name, *cells in table
    ]


def as_html(data: Data) -> str:
    """Lay the summary out for a notebook."""
    rows = []
    for label, text, code, table in _rows(data):
        block = "" if code is None else f'<pre style="{_CODE}">{escape(code)}</pre>'
        block += _html_table(table) if table else ""
        rows.append(
            f'<tr style="background:none"><th style="{_CELL}">{label}</th>'
            f'<td style="{_CELL}">{escape(text)}{block}</td></tr>'
        )
    # The classes keep MathJax from reading a user's dollar signs as a formula.
    return (
        '<table class="tex2jax_ignore mathjax_ignore" style="margin:0;max-width:60em;'
        f'table-layout:auto;font-size:inherit">{"".join(rows)}</table>'
    )


def _html_table(table: list[list[str]]) -> str:
    rows = []
    for number, (name, *cells) in enumerate(table):
        tag = "td" if number else "th"
        parts = [f'<{tag} style="{_CELL}">{escape(name)}</{tag}>']
        parts += [f'<{tag} style="{_NUMBER}">{escape(cell)}</{tag}>' for cell in cells]
        rows.append(f'<tr style="background:none">{"".join(parts)}</tr>')
    style = "margin:0;table-layout:auto;font-size:inherit"
    return f'<table style="{style}">{"".join(rows)}</table>'


def _rows(data: Data) -> list[_Row]:
    decimals = _decimals(data["winner"])
    part = "block" if data["winner"]["n_blocks"] else "fold"
    return [
        _Row("Winner", _winner(data["winner"], decimals)),
        _Row("Score", _score(data["winner"], data["metric"], decimals)),
        *_ensemble(data, part, decimals),
        _Row("Expected", _expected(data, decimals)),
        _Row("Gain", _gain(data["gain"], part, decimals)),
        *_leaderboard(data["leaderboard"], data["winner"], decimals),
        _Row("Rivals", _rivals(data, decimals)),
        _Row("Matters", _importances(data["importances"])),
        *(_Row("Notice", each["message"], each["code"]) for each in data["notices"]),
        *_predictions(data["predictions"]),
        _Row("Cost", _cost(data["cost"])),
    ]


def _decimals(winner: Data) -> int | None:
    """Enough for two digits of the standard error, or None to use exponents."""
    error = winner["standard_error"]
    if not isinstance(error, float) or not 1e-6 <= error < 1e6:
        return None
    return max(1 - math.floor(math.log10(error)), 0)


def _enough_for(decimals: int | None, *values: Any) -> int | None:
    """More decimals, if any of these would look like zero without being so."""
    sizes = [abs(value) for value in values if isinstance(value, float) and value]
    if decimals is None or not sizes:
        return decimals
    needed = -math.floor(math.log10(min(sizes)))
    return max(decimals, needed) if needed <= _MOST_DECIMALS else None


def _number(value: Any, decimals: int | None, sign: str = "") -> str:
    if not isinstance(value, float):
        return "unknown" if value is None else str(value)
    is_fixed = decimals is not None and abs(value) < 1e9
    return f"{value:{sign}.{decimals}f}" if is_fixed else f"{value:{sign}.4g}"


def _named(metric: str, value: Any, decimals: int | None) -> str:
    """A score after its metric's name, unless that is only "score"."""
    number = _number(value, decimals)
    return number if metric == "score" else f"{metric} {number}"


def _setting(params: Data) -> str:
    pairs = (f"{name}={_value(value)}" for name, value in params.items())
    return ", ".join(pairs) or "the estimator as given"


def _value(value: Any) -> str:
    """Where it is long, an estimator is cut to its classes, and other text halved."""
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    if len(text) <= _LONGEST_VALUE:
        return text
    if _CLASS_NAME.match(text):
        outer, *inner = _CLASS_NAME.findall(text)
        return f"{outer}({', '.join(inner) or '...'})"
    half = _LONGEST_VALUE // 2
    return f"{text[:half]}...{text[-half:]}"


def _seconds(seconds: float) -> str:
    if seconds < 1:
        return f"{1000 * seconds:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 600 else f"{seconds / 60:.0f} min"


def _count(n: int, noun: str) -> str:
    return f"{n} {noun}" if n == 1 else f"{n} {noun}s"


def _winner(winner: Data, decimals: int | None) -> str:
    text = _setting(winner["params"])
    if not winner["chosen_by_refit"]:
        return text
    best = _number(winner["best_score"], decimals)
    return f"{text} (chosen by refit; the best score is {best})"


def _score(winner: Data, metric: str, decimals: int | None) -> str:
    text = _named(metric, winner["score"], decimals)
    folds = _count(winner["n_folds"], "fold")
    if winner["n_folds_scored"] < winner["n_folds"]:
        folds = f"the {winner['n_folds_scored']} of {folds} that did not fail"
    if winner["n_blocks"]:
        folds = f"one split, in {winner['n_blocks']} blocks"
    text += f" over {folds}"
    if winner["standard_error"] is not None:
        text += (
            f", with a standard error of {_number(winner['standard_error'], decimals)}"
        )
    if winner["is_like_a_constant"]:
        constant = _number(winner["constant_score"], decimals)
        text += f". That is not clearly above the {constant} of a constant prediction"
    others = [f"{k} {_number(v, None)}" for k, v in winner["other_metrics"].items()]
    return f"{text}. Also {', '.join(others)}." if others else f"{text}."


def _ensemble(data: Data, part: str, decimals: int | None) -> list[_Row]:
    """The members, what they gain and cost, and the candidates that are left out."""
    ensemble = data["ensemble"]
    if ensemble is None:
        return []
    members = ensemble["members"]
    sentences, table = [], None
    if ensemble["reason"] is not None:
        reason = _shortened(ensemble["reason"])
        sentences.append(f"None: the winner was refitted alone, since {reason}.")
    elif [member["index"] for member in members] == [data["winner"]["index"]]:
        sentences.append("The winner alone: no blend that could be made did better.")
    else:
        score = _named(data["metric"], ensemble["score"], decimals)
        seconds = _seconds(sum(member["predict_seconds"] for member in members))
        sentences += [
            f"A weighted average of {_count(len(members), 'candidate')}, with {score}.",
            _blend_gain(ensemble["gain"], part, decimals),
            f"It predicts {ensemble['n_rows_timed']:,} rows in {seconds}.",
        ]
        table = [["", "weight", "alone", "predicting"]] + [
            [
                member["name"],
                f"{member['weight']:.2f}",
                _number(member["score"], decimals),
                _seconds(member["predict_seconds"]),
            ]
            for member in members
        ]
    if share := ensemble["share_relabelled"]:
        sentences.append(
            "A vote predicts the likeliest class, which is not the best candidate's "
            f"own label on {share:.1%} of the rows. For that label, use refit=True."
        )
    if ensemble["was_short_of_time"]:
        sentences.append("The timeout left no room to refit some others.")
    for each in ensemble["left_out"]:
        whose = f" of {each['name']}" if each["name"] else ""
        candidates = _count(len(each["indices"]), "candidate") + whose
        sentences.append(f"Left out: {candidates}, with {_shortened(each['reason'])}.")
    return [_Row("Ensemble", " ".join(sentences), table=table)]


def _blend_gain(gain: Data, part: str, decimals: int | None) -> str:
    if gain["value"] is None:
        return f"Its gain over the winner alone is unknown: {gain['reason']}."
    decimals = _enough_for(decimals, gain["value"], gain["low"])
    value, low, high = (
        _number(gain[k], decimals, "+") for k in ("value", "low", "high")
    )
    parts = _count(gain["n_folds"], f"held-out {part}")
    interval = "" if gain["low"] is None else f" (95% interval {low} to {high})"
    return f"On {parts}, it gains {value} over the winner alone{interval}."


def _shortened(reason: str) -> str:
    return textwrap.shorten(reason, _LONGEST_REASON, placeholder="...").rstrip(".")


def _expected(data: Data, decimals: int | None) -> str:
    expected, ensemble = data["expected_score"], data["ensemble"]
    if expected["value"] is None:
        return f"Unknown: {expected['reason']}."
    value = _named(data["metric"], expected["value"], decimals)
    if ensemble and len(ensemble["members"]) > 1:
        value += " for the ensemble"
    return f"{value} on new rows, without the luck of having been picked."


def _gain(gain: Data, part: str, decimals: int | None) -> str:
    if gain["value"] is None:
        text = f"Not compared: {gain['reason']}."
        untuned = _number(gain["untuned_score"], decimals)
        is_scored = gain["untuned_score"] is not None
        return f"{text} The untuned estimator scores {untuned}." if is_scored else text
    decimals = _enough_for(decimals, gain["value"], gain["low"])
    value, low, high = (
        _number(gain[k], decimals, "+") for k in ("value", "low", "high")
    )
    tuned, untuned = (
        _number(gain[f"{k}_score_on_those_folds"], decimals)
        for k in ("tuned", "untuned")
    )
    text = (
        f"{value} over the untuned {gain['untuned_name'] or 'estimator'}, with {tuned} "
        f"against {untuned} on {_count(gain['n_folds'], f'held-out {part}')}."
    )
    cause = "Tuning"
    if not gain["is_tuned"]:
        text, cause = f"Nothing was tuned, only chosen. {text}", "The choice"
    if gain["low"] == gain["high"] == 0:
        return f"{text} {cause} changed nothing on any held-out {part}."
    if gain["low"] is None:
        return f"{text} One {part} cannot tell that from chance."
    text += f" The 95% interval is {low} to {high}."
    if gain["is_real"]:
        return f"{text} {cause} helped."
    return f"{text} That could be chance." if gain["value"] > 0 else text


def _leaderboard(rows: list[Data], winner: Data, decimals: int | None) -> list[_Row]:
    """A table of the estimators that have a score, and why each other has none."""
    table = [["", "best", "against winner", "untuned", "tried", "fitting"]]
    decimals = _enough_for(decimals, *(r["difference"] for r in rows if r["is_real"]))
    left_out = []
    for row in rows:
        if row["index"] is None:
            reason = _shortened(row["reason"])
            left_out.append(_Row("Left out", f"{row['name']}, since {reason}."))
            continue
        difference = _number(row["difference"], decimals, "+")
        if row["standard_error"] is not None:
            difference += f" ± {_number(row['standard_error'], decimals)}"
        table.append(
            [
                row["name"],
                _number(row["score"], decimals),
                "winner" if row["index"] == winner["index"] else difference,
                _number(row["untuned_score"], decimals),
                str(row["n_candidates"]),
                _seconds(row["fit_seconds"]),
            ]
        )
    if len(table) == 1:
        return left_out
    sentences = ["Each estimator at its best.", *_verdicts(rows, winner)]
    if any("±" in difference for _, _, difference, *_ in table):
        sentences.append("± is the standard error of the paired difference.")
    return [_Row("Compared", " ".join(sentences), table=table), *left_out]


def _verdicts(rows: list[Data], winner: Data) -> list[str]:
    """Which estimators the folds can tell from the winner, and which they cannot."""
    names_by_verdict = defaultdict(list)
    for row in rows:
        if row["index"] not in (None, winner["index"]):
            # A refit function may have passed over the best of the winner's own kind.
            name = (
                f"the best {row['name']}" if winner["chosen_by_refit"] else row["name"]
            )
            names_by_verdict[_verdict(row)].append(name)
    return [f"{verdict}: {', '.join(n)}." for verdict, n in names_by_verdict.items()]


def _verdict(row: Data) -> str:
    if row["standard_error"] is None:
        return "One fold cannot tell the gap to the winner from chance"
    if not row["is_real"]:
        return "The gap to the winner could be chance"
    return f"Clearly {'behind' if row['difference'] < 0 else 'ahead of'} the winner"


def _rivals(data: Data, decimals: int | None) -> str:
    rivals, winner, cost = data["rivals"], data["winner"], data["cost"]
    if rivals["indices"] is None:
        return f"Unknown: {rivals['reason']}."
    if cost["n_candidates"] - cost["n_pruned"] == 1:
        return "None: no other candidate is complete."
    if not rivals["indices"]:
        return "None: every other complete candidate differs clearly from the winner."
    others = _count(len(rivals["indices"]), "other candidate")
    text = f"{others} cannot be told from the winner."
    fastest = rivals["fastest"]
    if fastest["seconds"] >= winner["seconds"]:
        return f"{text} None is faster."
    return (
        f"{text} The fastest scores {_number(fastest['score'], decimals)}, in "
        f"{_seconds(fastest['seconds'])} a fold against the winner's "
        f"{_seconds(winner['seconds'])}: {_setting(fastest['params'])}"
    )


def _importances(importances: Data) -> str:
    shares = importances["shares"]
    if shares is None:
        return f"Unknown: {importances['reason']}."
    large = [f"{k} {v:.0%}" for k, v in shares.items() if v >= _LEAST_SHARE_SHOWN]
    small = [name for name, share in shares.items() if share < _LEAST_SHARE_SHOWN]
    sentences = [f"{', '.join(large)}."] if large else []
    if small:
        sentences.append(f"Hardly at all: {', '.join(small)}.")
    n_results = importances["n_results"]
    if len(shares) > 1 and n_results < _RESULTS_TO_TRUST_A_SHARE * len(shares):
        sentences.append(f"From only {n_results} results, that is a rough guess.")
    return " ".join(sentences)


def _predictions(kept: Data | None) -> list[_Row]:
    if kept is None:
        return []
    candidates = _count(kept["n_candidates"], "candidate")
    text = f"The predictions of {candidates}, in {kept['n_bytes'] / 1e6:.3g} MB."
    if kept["n_dropped"]:
        text += f" Those of {_count(kept['n_dropped'], 'other')} were over the limit."
    return [_Row("Kept", text)]


def _cost(cost: Data) -> str:
    work = [_count(cost["n_candidates"], "candidate")]
    if cost["has_baseline"]:
        work.append("the baseline")
    if cost["n_fits"] is not None:
        work.append(_count(cost["n_fits"], "fit"))
    if n_refits := cost["n_refits"]:
        work.append("the refit" if n_refits == 1 else f"{n_refits} refits")
    listed = " and ".join(filter(None, [", ".join(work[:-1]), work[-1]]))
    seconds = _seconds(cost["seconds"] + (cost["refit_seconds"] or 0))
    sentences = [f"{listed} in {seconds}.", _ENDINGS.get(cost["ending"], "")]
    sentences += [
        f"{label}: {_count(cost[key], noun)}."
        for key, label, noun in _OTHER_COSTS
        if cost[key]
    ]
    if cost["n_shared"]:
        sentences.append(
            f"{cost['n_shared']} of {cost['n_fits']} fits reused shared work, which "
            f"saved {_seconds(cost['seconds_saved'])}."
        )
    return " ".join(filter(None, sentences))
