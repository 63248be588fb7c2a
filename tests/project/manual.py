"""Running the manual's examples, and comparing or rewriting what it shows of them.

A ``text`` block right after a ``python`` block is that block's output.
``python -m tests.project.manual [page ...]`` rewrites those outputs, and copies the
pictures that the examples save to docs/images.
"""

import math
import re
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path

from tests.helpers import ROOT
from tests.project.warm import run_file

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(\n```text\n(?P<output>.*?)^```\n)?", re.S | re.M
)
END_OF_AN_EXAMPLE = "<end of an example>"
# What depends on the clock: which rival is fastest, what is worth sharing, and times.
UNREPEATABLE = re.compile(
    r"(The fastest scores|None is faster).*?(?= Matters )"
    r"| \d+ of \d+ fits reused shared work, which saved [\d.e+-]+ m?s\."
    r"|[\d.e+-]+ m?s\b"
)
TUNED_VALUE = re.compile(r"(?<=\w=)\d+\.\d+")


def examples_of(page):
    return list(EXAMPLE.finditer(page.read_text("utf-8")))


def run(page, folder):
    """Run a page's examples as one script; return each one's output, and stderr."""
    marker = f"print({END_OF_AN_EXAMPLE!r})\n"
    code = "".join(example["code"] + marker for example in examples_of(page))
    # Dask's workers import the script again, so its code goes under a guard.
    script = "if __name__ == '__main__':\n" + textwrap.indent(code, "    ")
    (folder / "page.py").write_text(script, "utf-8")
    output, errors = run_file(folder / "page.py", cwd=folder)
    return output.split(END_OF_AN_EXAMPLE + "\n")[:-1], errors


def repeatable_words(output):
    return UNREPEATABLE.sub("", " ".join(output.split())).split()


def is_as_shown(output, shown):
    """Another processor's rounding can move a tuned value in its last digits."""
    output, shown = (" ".join(repeatable_words(text)) for text in (output, shown))
    if TUNED_VALUE.sub("", output) != TUNED_VALUE.sub("", shown):
        return False
    pairs = zip(TUNED_VALUE.findall(output), TUNED_VALUE.findall(shown), strict=True)
    return all(math.isclose(float(a), float(b), rel_tol=0.005) for a, b in pairs)


def rewrite(page):
    with tempfile.TemporaryDirectory() as folder:
        outputs = iter(run(page, Path(folder))[0])
        for picture in Path(folder).glob("*.png"):
            shutil.copy(picture, ROOT / "docs" / "images")

    def with_new_output(example):
        output = next(outputs)
        if example["output"] is None:
            return example[0]
        return f"```python\n{example['code']}```\n\n```text\n{output}```\n"

    page.write_text(EXAMPLE.sub(with_new_output, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES):
        if examples_of(page):
            rewrite(page)
