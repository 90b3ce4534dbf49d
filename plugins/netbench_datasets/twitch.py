"""Twitch (Rozemberczki, Allen and Sarkar 2021)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import field_validator

import netbench
from netbench_datasets.musae import Layout
from netbench_datasets.prepared import cached_network

COUNTS = {"ENGB": (7_126, 35_324)}
"""The numbers of nodes and edges, for each language whose files have been confirmed."""


class Twitch(netbench.Dataset):
    """Friendships among the Twitch streamers of one language, with their accounts' age and views."""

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
        return "twitch.zip has not been downloaded."

    def load(self, rng: np.random.Generator) -> netbench.Network:
        """Load this language's network, after downloading the archive of all the languages if need be."""
        layout = self._layout()
        sources = layout.find_or_download()
        cache_name = f"twitch-{self.language.lower()}"
        return cached_network(cache_name, sources, build=lambda: _build_network(layout, sources))

    def _layout(self) -> Layout:
        """Return where this language's files may be, and what they must hold."""
        language = self.language
        return Layout(
            archive="twitch.zip",
            checksum=None,
            folders=["twitch", f"twitch-{language.lower()}"],
            stems=[
                f"twitch/{language}/musae_{language}",
                f"{language}/musae_{language}",
                f"musae_{language}",
                language,
            ],
            # The column `id` is Twitch's own, and the edges do not use it.
            id_column="new_id",
            attribute_columns=["days", "views", "mature", "partner"],
            counts=COUNTS.get(language),
        )


def _build_network(layout: Layout, sources: Sequence[Path]) -> netbench.Network:
    """Read one language's published files."""
    reading = layout.read(sources)
    # Few users are partners, so that attribute would confound little.
    return netbench.Network(reading.graph, reading.attributes, confounders=("days", "views", "mature"))
