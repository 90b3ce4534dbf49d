"""Twitch (Rozemberczki, Allen and Sarkar 2021)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import field_validator

import netbench
from netbench_datasets import musae
from netbench_datasets.download import Commit
from netbench_datasets.musae import Layout
from netbench_datasets.prepared import cached_network

COUNTS = {
    "DE": (9_498, 153_138),
    "ENGB": (7_126, 35_324),
    "ES": (4_648, 59_382),
    "FR": (6_549, 112_666),
    "PTBR": (1_912, 31_299),
    "RU": (4_385, 37_304),
}
"""Each language's numbers of nodes and edges."""

CHECKSUMS = {
    "input/edges/DE_edges.csv": "54feaf3e3e70a485fe07f8611e4d2677841b97f77b8358204bcf4a48cc884d86",
    "input/target/DE_target.csv": "2188f58a093bb9db363d3eaf7c3a52c2adc8ff6b23cbcb4f53875f87061c0321",
    "input/edges/ENGB_edges.csv": "5ea4d7f7267454e9523577eb2a9b4dcb7a22dd660a548240f01b815d08e0e3cc",
    "input/target/ENGB_target.csv": "e9d51399878216d2dd662b0a152b602cccde7b5cbb8452cb91d9379f64114443",
}
"""The SHA-256 of the arena's two languages. The others are checked by their counts alone."""


class Twitch(netbench.Dataset):
    """Friendships among the Twitch streamers of one language, with their accounts' age and views.

    From Rozemberczki, Allen and Sarkar (2021), whose repository is under GPL-3.0.
    """

    name = "twitch"
    language: Literal["DE", "ENGB", "ES", "FR", "PTBR", "RU"] = "ENGB"
    """The language that the users stream in."""

    @field_validator("language", mode="before")
    @classmethod
    def _accept_any_case(cls, value: Any) -> Any:
        """Let "fr" stand for "FR"."""
        return value.upper() if isinstance(value, str) else value

    def absence(self) -> str:
        """Return a sentence if this language's files are not on this machine, or else ""."""
        if self._layout().find():
            return ""
        return f"the files of {self.language} have not been downloaded. Without optional, they would be."

    def load(self, rng: np.random.Generator) -> netbench.Network:
        """Load this language's network, after downloading it if need be."""
        layout = self._layout()
        sources = layout.find_or_download()
        cache_name = f"twitch-{self.language.lower()}"
        return cached_network(cache_name, sources, build=lambda: _build_network(layout, sources))

    def _layout(self) -> Layout:
        """Return where this language's files may be, and what they must hold."""
        language = self.language
        paths = [f"input/edges/{language}_edges.csv", f"input/target/{language}_target.csv"]
        return Layout(
            archive="twitch.zip",
            checksum=None,
            folders=[f"twitch-{language.lower()}", "twitch"],
            stems=[
                f"twitch/{language}/musae_{language}",
                f"{language}/musae_{language}",
                f"musae_{language}",
                language,
            ],
            # The column `id` is Twitch's own, and the edges do not use it.
            id_column="new_id",
            attribute_columns=["days", "views", "mature", "partner"],
            counts=COUNTS[language],
            loose_files=Commit(musae.REPOSITORY, musae.COMMIT, {path: CHECKSUMS.get(path) for path in paths}),
        )


def _build_network(layout: Layout, sources: Sequence[Path]) -> netbench.Network:
    """Read one language's published files."""
    reading = layout.read(sources)
    # Few users are partners, so that attribute would confound little.
    return netbench.Network(reading.graph, reading.attributes, confounders=("days", "views", "mature"))
