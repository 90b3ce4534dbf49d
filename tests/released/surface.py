"""What users can rely on, as sets of facts. A later release may add facts, and must lose none.

Run this file on a release to record it: python tests/released/surface.py > tests/released/release-N.json
"""

import dataclasses
import inspect
import json
import re
import tempfile
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel
from typer.main import get_command

import netbench
import netbench.testing
from netbench.cli import app
from netbench.core import hookspecs
from netbench.planning.suite import Settings

PLUGINS = Path(__file__).with_name("first_plugins.py")
OWN_SUITE = {
    "name": "own",
    "seed": 3,
    "replicates": 2,
    "folds": 3,
    "embedding_seeds": 2,
    "time_limit": 600,
    "plugins": [str(PLUGINS)],
    "datasets": ["ring"],
    "simulators": [{"halves": {"score": [3, 4]}}],
    "methods": ["position", "on-position"],
    "estimators": ["aiptw", "ols", "invented"],
}
PAPER_SUITE = {
    "name": "paper",
    "replicates": 3,
    "folds": 3,
    "datasets": [
        {"synthetic": {"nodes": nodes, "homophily": 0.8, "label": label, "confounders": ["block"]}}
        for label, nodes in (("one", 500), ("two", 560))
    ],
    "simulators": [{"confounded": {"beta": [1, 10]}}, {"exogeneity": {"exogeneity": [0, 1], "base": "oracle"}}],
    "methods": [{"spectral": {"dimensions": 2}}, "oracle"],
    "estimators": ["ols", "q", "aiptw", "proximal", "bounds"],
}
SCORED_SUITE = {
    "name": "scored",
    "replicates": 2,
    "folds": 3,
    "keep_predictions": True,
    "rank_by": "pehe",
    "datasets": [{"synthetic": {"nodes": 600, "homophily": 0.8, "confounders": ["block"]}}],
    "simulators": ["spillover"],
    "methods": [{"spectral": {"dimensions": [2, 4], "tune": True}}, "oracle"],
    "estimators": [{"aiptw": {"target": ["ate", "att", "peer"]}}, "proximal"],
    "metrics": ["pehe", "ate-error"],
}


def _parameters(name, function):
    for place, item in enumerate(inspect.signature(function).parameters.values()):
        position = place if item.kind is item.POSITIONAL_OR_KEYWORD else item.kind.name.lower()
        yield f"{name}({item.name}: {position}){'' if item.default is item.empty else f' = {item.default!r}'}"


def _members(name, value):
    yield name
    if inspect.isfunction(value) or dataclasses.is_dataclass(value):
        yield from _parameters(name, value)
    for member in dir(value) if isinstance(value, type) else ():
        if not member.startswith("_") and not hasattr(BaseModel, member) and not hasattr(Exception, member):
            yield f"{name}.{member}"
            if inspect.isfunction(found := getattr(value, member)) or inspect.ismethod(found):
                yield from _parameters(f"{name}.{member}", found)


def names():
    modules = (netbench, netbench.testing)
    return {fact for m in modules for n in m.__all__ for fact in _members(f"{m.__name__}.{n}", getattr(m, n))}


def flags():
    return {
        f"{name} {word}"
        for name, command in get_command(app).commands.items()
        for parameter in command.params
        for word in (*parameter.opts, *parameter.secondary_opts)
    }


def keys():
    """The keys of a suite, and the hooks."""
    hooks = {f"hook {name}" for name in vars(hookspecs) if name.startswith("netbench_")}
    return hooks | {f"suite {key}" for key in Settings.model_fields}


def handed_out(analysis):
    """The members of the objects that a study hands out."""
    objects = {
        "estimate": analysis.estimates[0],
        "check": analysis.checks[0],
        "data": analysis.data,
        "fit": analysis.fits["spectral"],
        "balance": analysis.fits["spectral"].balance[0],
        "calibration": analysis.fits["spectral"].calibration,
        "difference": analysis.differences["spectral", "aiptw"],
    }
    members = {f"{name}.{member}" for name, value in objects.items() for member in dir(value) if member[0] != "_"}
    return members | {f"settings/{key}" for key in analysis.settings}


def built_ins():
    modules = [point.load() for point in entry_points(group="netbench") if point.dist.name == "netbench"]
    hooks = [
        value
        for module in modules
        for name, value in vars(module).items()
        if name.startswith("netbench_") and inspect.isfunction(value)
    ]
    return [cls for hook in hooks for cls in hook()]


def options():
    """With their defaults, which decide what a stored suite means."""
    facts = {f"{cls.kind} {cls.name}" for cls in built_ins()}
    for cls in built_ins():
        for option, field in cls.model_fields.items():
            facts.add(f"{cls.kind} {cls.name}: {option} = {field.get_default(call_default_factory=True)!r}")
    return facts


def _keys(value, path):
    items = value.items() if isinstance(value, dict) else (("", v) for v in value) if isinstance(value, list) else ()
    for key, item in items:
        yield f"{path}/{key}"
        yield from _keys(item, f"{path}/{key}")


def written(folder):
    """Each file, each CSV file's columns with their positions, and each JSON file's keys."""
    facts = set()
    for path in (path for path in folder.rglob("[!.]*") if path.is_file()):
        facts.add(name := path.relative_to(folder).as_posix())
        if path.suffix == ".csv":
            facts |= {f"{name}: {place} {column}" for place, column in enumerate(pd.read_csv(path, nrows=0))}
        elif path.suffix in (".json", ".jsonl"):
            texts = path.read_text("utf-8").splitlines() if path.suffix == ".jsonl" else [path.read_text("utf-8")]
            facts |= {key for text in texts for key in _keys(json.loads(text), name)}
    # Which libraries are installed is no promise.
    return {fact for fact in facts if not re.match(r"run\.json/packages/(?!netbench|python)", fact)}


def own_run(folder):
    return netbench.run(OWN_SUITE, folder, jobs=1, progress=False)


def paper_run(folder):
    return netbench.run(PAPER_SUITE, folder, jobs=1, progress=False)


def study(folder, splits):
    rng, n = np.random.default_rng(0), 240
    t = (rng.random(n) < np.where(np.arange(n) < n // 2, 0.3, 0.7)).astype(int)
    people = pd.DataFrame({"id": range(n), "t": t, "y": t + np.arange(n) / 80 + rng.normal(size=n), "x": rng.random(n)})
    links = pd.DataFrame({"source": np.tile(range(n), 2), "target": np.r_[1 : n + 1, 2 : n + 2] % n})
    chosen = {"method": ["position", "on-position"], "estimator": ["aiptw", "ols", "invented", "proximal"]}
    settings = {"folds": 3, "splits": splits, "seed": 5, "jobs": 1, "plugins": [PLUGINS], "progress": False}
    return netbench.estimate(
        links, people, treatment="t", outcome="y", covariates="x", out=folder, **chosen, **settings
    )


def study_numbers(analysis):
    return [*analysis.to_frame()["estimate"], *analysis.check_frame()["estimate"], *analysis.check_frame()["expected"]]


def scored_run(folder):
    return netbench.run(SCORED_SUITE, folder, jobs=1, progress=False)


def designed_study(folder, estimand):
    """Two sides of a network confound an effect of 1, in a study with clusters, weights and subgroups."""
    rng = np.random.default_rng(0)
    n = 900
    side = np.arange(n) % 2
    source = np.repeat(np.arange(n), 4)
    links = pd.DataFrame({"source": source, "target": 2 * rng.integers(n // 2, size=4 * n) + side[source]})
    t = (rng.random(n) < 0.25 + 0.5 * side).astype(int)
    people = pd.DataFrame({"id": range(n), "t": t, "y": t + 3 * side + rng.normal(size=n), "x": rng.random(n)})
    people = people.assign(home=np.arange(n) // 6, weight=rng.uniform(1, 2, n), half=np.arange(n) < n // 2)
    design = {"covariates": "x", "cluster": "home", "survey_weight": "weight", "by": "half", "estimand": estimand}
    settings = {"method": "spectral", "options": {"dimensions": 4}, "folds": 3, "splits": 1, "progress": False}
    return netbench.estimate(links, people, treatment="t", outcome="y", out=folder, jobs=1, **design, **settings)


def record(scratch):
    own = own_run(scratch / "own")
    paper = paper_run(scratch / "paper")
    scored = scored_run(scratch / "scored")
    studies = {f"study {splits}": study(scratch / f"study {splits}", splits) for splits in (1, 3)}
    studies |= {f"{name} study": designed_study(scratch / f"{name} study", name) for name in ("att", "peer")}

    facts = {"names": names(), "flags": flags(), "options": options(), "keys": keys()}
    facts["handed out"] = handed_out(studies["att study"])
    facts["run"] = written(paper.folder)
    facts["scored run"] = written(scored.folder)
    facts["study"] = written(scratch / "study 3")
    facts |= {name: written(scratch / name) for name in ("att study", "peer study")}
    numbers = {
        "own": own.estimates["estimate"],
        "paper": paper.estimates.query("beta == 10 and replicate == 2")["estimate"],
        "scored": scored.estimates["estimate"],
        **{name: study_numbers(analysis) for name, analysis in studies.items()},
    }
    rounded = {name: np.round(values, 6).tolist() for name, values in numbers.items()}
    return {part: sorted(found) for part, found in facts.items()} | {"numbers": rounded}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(record(Path(scratch)), indent=1, ensure_ascii=False))
