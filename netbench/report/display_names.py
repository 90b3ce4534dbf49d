"""The names that an author shows in place of a run's own."""

from collections.abc import Mapping
from dataclasses import dataclass

from netbench.core.columns import NO_METHOD, entry_name
from netbench.core.errors import InputError, suggest
from netbench.results.run import Run

_GROUP_SEPARATOR = ": "
"""What stands between the simulator and the confounder, in a heading that has both."""


@dataclass(frozen=True)
class DisplayNames:
    """A name to show for some of a run's entries, methods, estimators, datasets, confounders and levels."""

    names: Mapping[str, str]

    @classmethod
    def checked(cls, run: Run, names: Mapping[str, str] | None) -> "DisplayNames":
        """Return the user's names, or raise `InputError` if one of them stands for nothing in the run."""
        if names is None:
            return cls({})
        if not isinstance(names, Mapping):
            raise InputError(f'names must be a dict such as {{"spectral": "Spectral"}}, not {type(names).__name__}.')

        known = _names_in(run)
        for name, shown in names.items():
            if name not in known:
                raise InputError(f'names: the run has nothing called "{name}". {suggest(str(name), known)}')
            if not isinstance(shown, str):
                raise InputError(f'names: the name to show for "{name}" must be text, not {type(shown).__name__}.')
        return cls(dict(names))

    def entry(self, method: str, estimator: str) -> str:
        """Return an entry's own display name, or else one made of those of its method and its estimator."""
        name = entry_name(method, estimator)
        if name in self.names:
            return self.names[name]
        return entry_name(self.names.get(method, method), self.names.get(estimator, estimator))

    def heading(self, text: str) -> str:
        """Return the display name of a dataset, a level, or a confounder with or without its simulator."""
        if text in self.names:
            return self.names[text]
        parts = [self.names.get(part, part) for part in text.split(_GROUP_SEPARATOR)]
        return _GROUP_SEPARATOR.join(parts)


def _names_in(run: Run) -> list[str]:
    names = []
    for column in ("method", "estimator", "entry", "network", "group", "column"):
        names += run.overview[column].tolist()
    for column in run.summary.columns.intersection(["confounder", "simulator"]):
        names += run.summary[column].dropna().tolist()
    return [name for name in dict.fromkeys(names) if name not in ("", NO_METHOD)]
