"""LastFM Asia (Rozemberczki and Sarkar 2020)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import netbench
from netbench_datasets.musae import Layout
from netbench_datasets.prepared import cached_network

LAYOUT = Layout(
    archive="lastfm_asia.zip",
    checksum="51acb78a923bb223ed6e61be88f91122fb29adca3f07beff7289cafd98601d47",
    folders=["lastfm-asia"],
    # The archive's folder is spelt this way.
    stems=["lasftm_asia/lastfm_asia", "lastfm_asia"],
    id_column="id",
    attribute_columns=["target"],
    counts=(7_624, 27_806),
)


class LastFMAsia(netbench.Dataset):
    """7,624 LastFM listeners in Asia who follow each other, with each one's country."""

    name = "lastfm-asia"

    def load(self, rng: np.random.Generator) -> netbench.Network:
        """Load the network, after downloading it if it is not on this machine."""
        sources = LAYOUT.find_or_download()
        return cached_network(self.name, sources, build=lambda: _build_network(sources))


def _build_network(sources: Sequence[Path]) -> netbench.Network:
    """Read the published files. The attribute is there twice: as `country`, and under its published name, `target`."""
    reading = LAYOUT.read(sources)
    country = reading.attributes["target"].astype("category")
    attributes = country.to_frame("country")
    attributes["target"] = country
    return netbench.Network(reading.graph, attributes, confounders=("country",))
