"""The page of documentation stays true."""

import re
from pathlib import Path

import resolvent

DOCS = Path(__file__).parents[2] / "docs"
PAGE, IMAGING = ((DOCS / name).read_text(encoding="utf-8") for name in ("python.md", "imaging.md"))


def test_the_examples_run_without_warnings():
    examples = re.findall(r"```python\n(.*?)```", PAGE + IMAGING, re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})


def test_every_public_name_is_on_the_page():
    names = [name for name in dir(resolvent) if not name.startswith("_") and name != "cvxpy"]
    assert names == sorted(resolvent.__all__)
    for catalogue in (resolvent.Block, resolvent.Forward):
        names += [
            f"{catalogue.__name__}.{name}" for name in dir(catalogue) if not name.startswith("_")
        ]
    assert [name for name in names if not re.search(rf"`{name}\b", PAGE)] == []
