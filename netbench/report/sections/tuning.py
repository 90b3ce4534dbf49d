"""How each method's settings were chosen: by held-out loss, or by nothing but their error against the truth."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from netbench.core.wording import listed, without_folders
from netbench.report.blocks import Block, Section, Table, Text
from netbench.results.axes import options_in
from netbench.results.run import Run


def how_chosen(run: Run) -> list[Block]:
    """Return the first screen's note on the options that were tuned or swept, or nothing where none was."""
    sentences = []

    tuned = _tuned_options(run.info["methods"])
    if tuned:
        sentences.append(f"Chosen by held-out loss inside the training folds, without the truth: {listed(tuned)}.")

    swept = _swept_options(run.info["methods"])
    if swept:
        sentences.append(
            f"Swept, and ranked by the true error: {listed(swept)}. No analyst could choose that way, so the best "
            "value flatters its method. The key tune chooses by held-out loss."
        )

    if not sentences:
        return []
    return [Text(" ".join(sentences), "note")]


def _tuned_options(methods: Mapping[str, Any]) -> list[str]:
    """Return a phrase for the options of each method that were chosen by held-out loss."""
    phrases = []
    for record in methods.values():
        if record.get("tuned"):
            phrases.append(f"{record['plugin']}'s {listed(record['tuned'])}")
    return phrases


def _swept_options(methods: Mapping[str, Any]) -> list[str]:
    """Return a phrase for each option that the labels of several entries name, and that was not tuned."""
    n_entries: Counter[str] = Counter()
    for label, record in methods.items():
        for option in options_in(label):
            if option in record["options"] and option not in record.get("tuned", ()):
                n_entries[f"{record['plugin']}'s {option}"] += 1
    return [phrase for phrase, number in n_entries.items() if number > 1]


def tuning(run: Run) -> Section:
    """Return the section on how often each candidate was chosen. It is empty where nothing was tuned."""
    choices = run.choices
    if choices.empty:
        return Section("Tuning", [])

    fold_keys = [name for name in choices if name not in ("candidate", "loss", "chosen")]
    least_loss = choices.groupby(fold_keys, dropna=False)["loss"].transform("min")
    choices = choices.assign(excess_loss=choices["loss"] - least_loss)

    keys = ["dataset", "method", "candidate"]
    means = choices.groupby(keys, sort=False)[["chosen", "excess_loss"]].mean().reset_index()
    for key in keys:
        means[key] = means[key].map(without_folders)

    columns = {
        "Dataset": "dataset",
        "Method": "method",
        "Setting": "candidate",
        "Chosen in": ("chosen", ".0%"),
        "Loss above the least": ("excess_loss", ".4f"),
    }
    note = "Over all folds of all draws. The loss is the negative log-likelihood of t and y, for each unit."
    return Section("Tuning", [Table.of("tuning", "Settings chosen by held-out loss", means, columns, note)])
