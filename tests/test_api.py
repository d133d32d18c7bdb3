"""The public interface is a promise. `api.txt` may gain lines and keywords, and never lose one."""

import inspect

import pandas as pd

import pandas_lsq
import pandas_lsq.dask
from tests.results import RESULTS
from tests.support import ROOT


def signature(name, function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def members(name, instance):
    for member in dir(instance):
        if not member.startswith("_"):
            item = getattr(type(instance), member, None)
            path = f"{name}.{member}"
            yield signature(path, item) if callable(item) else path


def interface():
    results = [make("x") for make in RESULTS.values()]
    examples = {type(result).__name__: result for result in results}
    for name in pandas_lsq.__all__:
        item = getattr(pandas_lsq, name)
        if inspect.ismodule(item):
            yield from (signature(f"{name}.{f}", getattr(item, f)) for f in item.__all__)
        elif inspect.isfunction(item) or name in ("ErrorLaw", "Uncertainty"):
            yield signature(name, item)
        else:
            base = item.__base__.__name__
            known = base in pandas_lsq.__all__ or item.__base__.__module__ == "builtins"
            yield f"class {name}({base})" if known else f"class {name}"
        if name in examples:
            inherited = dir(examples["Fit"]) if name in ("Adjustment", "Network") else []
            # An adjustment has correlates of its own, which are not those of constraints.
            inherited = [each for each in inherited if (name, each) != ("Adjustment", "correlates")]
            for line in members(name, examples[name]):
                if line.split(".")[1].split("(")[0] not in inherited:
                    yield line
    yield from members("determinants()", examples["NormalEquations"].determinants())
    yield from members("ddf.lsq", pandas_lsq.dask._Accessor(None))
    frame = pd.DataFrame({"g": [1], "y": [1.0]})
    owners = {"series": frame["y"], "groupby": frame.groupby("g")}
    for name, owner in (owners | {"groupby[column]": frame.groupby("g")["y"]}).items():
        yield from members(f"{name}.lsq", owner.lsq)


def test_names_and_signatures():
    assert list(interface()) == (ROOT / "tests" / "api.txt").read_text().splitlines()


def test_every_function_is_a_method_of_the_frame():
    functions = {n for n in pandas_lsq.__all__ if inspect.isfunction(getattr(pandas_lsq, n))}
    functions -= {"read_gama"}  # which makes the frame
    accessor = pd.DataFrame().lsq
    assert {name for name in dir(accessor) if not name.startswith("_")} == functions
    for name in functions:
        _, *parameters = inspect.signature(getattr(pandas_lsq, name)).parameters.values()
        assert list(inspect.signature(getattr(accessor, name)).parameters.values()) == parameters
