"""Joins aligned sources' tables and records. What several sources have is taken once, from the oldest that has it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from netbench.core.columns import FINDINGS, NO_METHOD, SCORES, TRAILING, WITHIN_SIMULATION
from netbench.results.axes import aside, axes_of, axis_columns
from netbench.results.claiming import FORMAT_VERSION
from netbench.results.merging.alignment import Alignment, obstacles
from netbench.results.run import Run
from netbench.results.subjects import Subject, fit_of, setting_of
from netbench.results.tables import estimate_columns, score_columns

NAME = "comparison"
"""The name of a merge whose sources' suites have different names."""

Order = Callable[[Subject], tuple[int, ...]]


def join(alignment: Alignment) -> Run:
    """Return the merge, which is in no folder."""
    info = _joined_info(alignment)
    order = _row_order(alignment)
    estimates = _estimates(alignment, info, order)
    scores, failed_scores = _scores(alignment, info, order)
    findings = _findings(alignment, order)
    info |= {"scores": len(scores), "failed_scores": failed_scores, "findings": len(findings)}
    return Run(
        Path(),
        info,
        estimates,
        _figures(alignment, "diagnostics", order),
        scores,
        findings,
        _figures(alignment, "data_diagnostics", order),
        _sources={source.name: source.run for source in alignment.sources},
    )


def _row_order(alignment: Alignment) -> Order:
    """Return the key that sorts subjects as a run does: by dataset, simulation, replicate and method."""
    settings = [setting for merged in alignment.draws.merged_settings.values() for setting in merged.values()]
    methods = [label for merged in alignment.labels["method"].merged.values() for label in merged.values()]
    dataset_places = _places(setting[0] for setting in settings)
    setting_places = _places(settings)
    method_places = _places(["", NO_METHOD, *methods])

    def order(subject: Subject) -> tuple[int, ...]:
        setting = subject.setting
        return dataset_places[setting[0]], setting_places[setting], subject.replicate, method_places[subject.method]

    return order


def _places(items: Iterable[Any]) -> dict[Any, int]:
    return {item: place for place, item in enumerate(dict.fromkeys(items))}


def _stacked(alignment: Alignment, table: str, parts: Sequence[pd.DataFrame]) -> tuple[list[Subject], pd.DataFrame]:
    """Return the subjects of the rows of one table of all sources, and the rows' `parts`, one source after another."""
    about = [subject for source in alignment.sources for subject in alignment.subjects(source, table)]
    filled_parts = [part for part in parts if len(part)]
    return about, pd.concat(filled_parts or parts[:1], ignore_index=True)


def _best_positions(keys: Sequence[Any], drawbacks: Sequence[int]) -> list[int]:
    """Return, for each distinct key, the position of its first row with the least drawback."""
    best: dict[Any, int] = {}
    for position, key in enumerate(keys):
        if key not in best or drawbacks[position] < drawbacks[best[key]]:
            best[key] = position
    return list(best.values())


def _with_axes(names: pd.DataFrame, info: Mapping[str, Any]) -> pd.DataFrame:
    axes = {}
    for column, axis in info["axis_columns"].items():
        kind = axis["of"]
        values = {label: axes_of(info, kind, label).get(axis["option"]) for label in info[f"{kind}s"]}
        axes[column] = names[kind].map(values).astype(float)
    return names.assign(**axes)


def _estimates(alignment: Alignment, info: Mapping[str, Any], order: Order) -> pd.DataFrame:
    """Return each estimate once. One that failed stays, unless another source has its answer."""
    columns = [name for name in TRAILING if name not in WITHIN_SIMULATION]
    about, cells = _stacked(alignment, "estimates", [source.run.estimates[columns] for source in alignment.sources])
    positions = _best_positions(about, (cells["status"] != "ok").tolist())
    positions.sort(key=lambda position: order(about[position]))

    names = _with_axes(alignment.names([about[position] for position in positions]), info)
    return names.join(cells.iloc[positions].reset_index(drop=True))[list(estimate_columns(info))]


def _scores(alignment: Alignment, info: Mapping[str, Any], order: Order) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """Return each score once, and the records of those that failed in every source that has them."""
    parts = []
    errors: list[str] = []
    for source in alignment.sources:
        scores = source.run.scores
        parts.append(scores[list(SCORES)].assign(metric=scores["metric"].map(alignment.labels["metric"].of(source))))
        own_errors = {failure["row"]: failure["error"] for failure in source.run.info.get("failed_scores", [])}
        errors += [own_errors.get(position, "") for position in range(len(scores))]
    about, cells = _stacked(alignment, "scores", parts)
    if not about:
        return pd.DataFrame(columns=list(score_columns(info))), []

    drawbacks = [is_blank + bool(error) for is_blank, error in zip(cells["score"].isna(), errors, strict=True)]
    positions = _best_positions(list(zip(about, cells["metric"], strict=True)), drawbacks)
    positions.sort(key=lambda position: order(about[position].draw))

    names = _with_axes(alignment.names([about[position] for position in positions]), info)
    names = names.rename(columns=aside(alignment.draws.settings, SCORES))
    failures = [{"row": row, "error": errors[position]} for row, position in enumerate(positions) if errors[position]]
    return names.join(cells.iloc[positions].reset_index(drop=True)), failures


def _findings(alignment: Alignment, order: Order) -> pd.DataFrame:
    """Return what each diagnostic found of each subject, in the oldest source in which it found anything."""
    about = []
    rows = []
    stated: set[tuple[Subject, str]] = set()
    for source in alignment.sources:
        labels = alignment.labels["diagnostic"].of(source)
        cells = source.run.findings[list(FINDINGS)].to_numpy(dtype=object).tolist()
        newly_stated = set()
        for subject, (diagnostic, code, level, text) in zip(alignment.subjects(source, "findings"), cells, strict=True):
            label = labels.get(diagnostic, diagnostic)
            # The first two releases did not say which diagnostic spoke, so there only the text shows a repeat.
            keys = {(subject, label), (subject, text)}
            if stated.isdisjoint(keys):
                newly_stated |= keys
                about.append(subject)
                rows.append((label, code, level, text))
        stated |= newly_stated

    positions = sorted(range(len(about)), key=lambda position: order(about[position].draw))
    names = alignment.names([about[position] for position in positions])
    names = names.rename(columns=aside(alignment.draws.settings, FINDINGS))
    return names.join(pd.DataFrame([rows[position] for position in positions], columns=list(FINDINGS)))


def _figures(alignment: Alignment, table: str, order: Order) -> pd.DataFrame:
    """Return "diagnostics" or "data_diagnostics", with one row for each subject."""
    within = list(WITHIN_SIMULATION) if table == "diagnostics" else ["replicate"]
    keys = [*alignment.draws.settings, *within]
    parts = []
    for source in alignment.sources:
        figures = getattr(source.run, table).drop(columns=[*source.run.settings, *within], errors="ignore")
        parts.append(figures.rename(columns={name: f"figure.{name}" for name in keys}))
    about, cells = _stacked(alignment, table, parts)

    distinct = sorted(dict.fromkeys(about), key=lambda subject: order(subject.draw))
    places = _places(distinct)
    cells = cells.groupby(pd.Series([places[subject] for subject in about], dtype=int)).first()
    return alignment.names(distinct)[keys].join(cells.where(cells.notna()).infer_objects())


def _joined_info(alignment: Alignment) -> dict[str, Any]:
    """Return the merge's run.json, but for the counts of its tables. Each source's own has the rest."""
    infos = [source.run.info for source in alignment.sources]
    records = {f"{kind}s": _records(alignment, kind) for kind in alignment.labels}
    name = _agreed(infos, ["name"]).get("name", NAME)
    info = {
        "format_version": FORMAT_VERSION,
        "name": name,
        "finished": infos[-1].get("finished"),
        "sources": [source.record for source in alignment.sources],
        "obstacles": obstacles(alignment),
        "suite": _joined_suite(alignment, name, records["metrics"]),
        **records,
        "plugins": _distinct(plugin for one in infos for plugin in one.get("plugins", [])),
        "packages": _agreed([one.get("packages", {}) for one in infos]),
        "hardware": _agreed([one.get("hardware", {}) for one in infos]),
        "notes": _distinct(note for one in infos for note in one.get("notes", [])),
        "option_columns": alignment.draws.option_columns,
        "truth_errors": _united(one.get("truth_errors", {}) for one in infos),
        "tracebacks": _united(one.get("tracebacks", {}) for one in infos),
        "simulations": _simulations(alignment),
        "choices": _choices(alignment),
    }
    return info | {"axis_columns": axis_columns(info)}


def _joined_suite(alignment: Alignment, name: str, metrics: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys on which the sources' suites agree, with the merge's own name and number of replicates."""
    suite = _agreed([source.run.info["suite"] for source in alignment.sources])
    replicates = []
    for source in alignment.sources:
        replicates.append(alignment.draws.first_replicates[source.name] + source.run.estimates["replicate"].max())
    rank_by = suite.get("rank_by") if suite.get("rank_by") in metrics else None
    return suite | {"name": name, "replicates": int(max(replicates)) + 1, "rank_by": rank_by}


def _records(alignment: Alignment, kind: str) -> dict[str, Any]:
    """Return the record of each of the merge's labels. A simulator's is a list, with one for each point of its grid."""
    records: dict[str, Any] = {}
    for source in alignment.sources:
        for label, record in source.run.info.get(f"{kind}s", {}).items():
            merged_label = alignment.labels[kind].of(source)[label]
            if kind == "simulator":
                records[merged_label] = _distinct([*records.get(merged_label, []), *record])
            else:
                records.setdefault(merged_label, record)
    return records


def _simulations(alignment: Alignment) -> list[dict[str, Any]]:
    simulations: dict[Any, dict[str, Any]] = {}
    for source in alignment.sources:
        merged_settings = alignment.draws.merged_settings[source.name]
        for simulation in source.run.info.get("simulations", []):
            setting = merged_settings[setting_of(simulation["setting"], source.run.settings)]
            simulations.setdefault(setting, {**simulation, "setting": _named_cells(alignment, setting)})
    return list(simulations.values())


def _choices(alignment: Alignment) -> list[dict[str, Any]]:
    choices: dict[Subject, dict[str, Any]] = {}
    for source in alignment.sources:
        for choice in source.run.info.get("choices", []):
            fit = alignment.subject(source, fit_of(choice, source.run.settings))
            names = _named_cells(alignment, fit.setting) | {"replicate": fit.replicate, "method": fit.method}
            choices.setdefault(fit, {**choice, "fit": names})
    return list(choices.values())


def _named_cells(alignment: Alignment, setting: Sequence[Any]) -> dict[str, Any]:
    """Return a simulation as run.json names it, where a blank is None for a number and empty for text."""
    cells = dict(zip(alignment.draws.settings, setting, strict=True))
    text_options = [name for name, kind in alignment.draws.option_columns.items() if kind == "text"]
    return cells | {name: cells[name] or "" for name in text_options}


def _agreed(mappings: Sequence[Mapping[str, Any]], keys: Iterable[str] | None = None) -> dict[str, Any]:
    """Return the items that all the mappings have."""
    first = mappings[0]
    return {key: first[key] for key in keys or first if all(key in one and one[key] == first[key] for one in mappings)}


def _united(mappings: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    united: dict[str, Any] = {}
    for mapping in mappings:
        united |= {key: value for key, value in mapping.items() if key not in united}
    return united


def _distinct(items: Iterable[Any]) -> list[Any]:
    """Return each item once. Items are told apart by their repr, since a dict cannot be a key."""
    return list({repr(item): item for item in items}.values())
