"""Every call that a release accepted still binds to the same parameters, with the same defaults.

`python python/tests/test_released.py > python/tests/released.json`, with a release installed,
records it.
"""

import inspect
import json
from pathlib import Path

import resolvent


def parameters(function):
    """Each as its name, its kind, and the text of its default or None."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def interface():
    """Every public name, and each class's own methods, with their parameters."""
    found = {}
    for name in resolvent.__all__:
        item = getattr(resolvent, name)
        found[name] = parameters(item)
        for owner in getattr(item, "__mro__", []):
            if owner.__module__.startswith("resolvent"):
                # scikit-learn writes the set_…_request methods.
                own = [key for key in vars(owner) if key[0] != "_" and not key.endswith("_request")]
                found |= {f"{name}.{key}": parameters(getattr(item, key)) for key in own}
    found["Options"] = [
        [key, "KEYWORD_ONLY", "…"] for key in resolvent._options.Options.__annotations__
    ]
    return found


def breaks(released, today):
    """The names that some released call no longer fits."""

    def fits(old, new):
        def positional(parameters):
            return [p for p in parameters if p[1].startswith("POSITIONAL")]

        keeps_order = positional(new)[: len(positional(old))] == positional(old)
        added = [p for p in new if p not in old]
        needs_no_more = all(p[2] is not None or p[1].startswith("VAR") for p in added)
        return keeps_order and needs_no_more and all(p in new for p in old)

    return [
        name for name, old in released.items() if name not in today or not fits(old, today[name])
    ]


def test_no_released_call_is_broken():
    released = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))
    assert breaks(released, interface()) == []


def test_each_kind_of_break_is_found():
    released = {"f": parameters(lambda a, b=1, *, c=2: None)}
    assert breaks(released, {"f": parameters(lambda a, b=1, d=0, *, c=2, e=3: None)}) == []
    assert breaks(released, {}) == ["f"]
    for broken in [
        lambda a, d=0, b=1, *, c=2: None,
        lambda a, b=5, *, c=2: None,
        lambda a, b=1: None,
        lambda a, b=1, *, c=2, d: None,
    ]:
        assert breaks(released, {"f": parameters(broken)}) == ["f"]


if __name__ == "__main__":
    lines = [f" {json.dumps(name)}: {json.dumps(found)}" for name, found in interface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
