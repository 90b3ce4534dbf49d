"""Pokec, or the paper's three districts of it, from SNAP's files (Takac and Zabovsky 2012)."""

from __future__ import annotations

import gzip
import sys
from pathlib import Path
from typing import IO, TYPE_CHECKING, Literal, cast

import numpy as np

import netbench
from netbench_datasets import download
from netbench_datasets.prepared import prepared

if TYPE_CHECKING:
    import pandas as pd

PROFILES = "soc-pokec-profiles.txt.gz"
RELATIONSHIPS = "soc-pokec-relationships.txt.gz"
DISTRICTS = ["cadca", "namestovo", "zilina"]
PAPERS_PLACES = [f"zilinsky kraj, {district}" for district in DISTRICTS]
USER, REGION, REGISTRATION, AGE = 0, 4, 6, 7
COUNTS = (78_982, 1_273_994, 866_151)
"""The subset's users, directed links and undirected links. SNAP publishes no checksum."""
ALL_COUNTS = (1_632_803, 30_622_564, 22_301_964)
CHUNK_ROWS = 2_000_000


class Pokec(netbench.Dataset):
    """The paper's network: 78,982 Pokec users in three districts, with district, age and join date."""

    name = "pokec"
    regions: Literal["paper", "all"] = "paper"
    """all is the whole network: 1.6 million users and 22 million links."""

    def load(self, rng: np.random.Generator) -> netbench.Network:
        names = [PROFILES, RELATIONSHIPS]
        unpacked = download.find("pokec", [name.removesuffix(".gz") for name in names])
        sources = unpacked or download.fetch("pokec", dict.fromkeys(names))
        return prepared(f"{self.name}-{self.regions}", sources, lambda: _build(self.regions == "all", *sources))


def _build(whole: bool, profiles: Path, relationships: Path) -> netbench.Network:
    print(
        f"{'Reading all of' if whole else 'Cutting the three districts from'} Pokec. This is done once.",
        file=sys.stderr,
    )
    users = _read_users(profiles, whole)
    links = _read_links(relationships, users.index.to_numpy())
    if not len(links):
        raise download.damaged(relationships, f"it has no link between two of the users in {profiles.name}")
    ids = np.flatnonzero(linked := np.bincount(links.ravel()) > 0)
    position = np.cumsum(linked) - 1
    graph = netbench.Graph.from_edges(position[links[:, 0]], position[links[:, 1]], ids)
    found, expected = (graph.n_nodes, len(links), graph.n_edges), ALL_COUNTS if whole else COUNTS
    sizes = "{:,} users, {:,} directed links and {:,} undirected"
    doubt = (
        f"{profiles.name} and {relationships.name} give {sizes.format(*found)}, where "
        f"{'the published network' if whole else 'the subset in the paper'} has {sizes.format(*expected)}. Results may "
        "differ from published ones. If the files are damaged, delete them to have them downloaded again."
    )
    levels, confounders = _levels(users.loc[ids], whole), ("district", "age", "join_date")
    return netbench.Network(graph, levels, confounders, warnings=(doubt,) * (found != expected))


def _open(path: Path) -> IO[bytes]:
    return cast(IO[bytes], gzip.open(path)) if path.suffix == ".gz" else path.open("rb")


def _read_users(path: Path, whole: bool) -> pd.DataFrame:
    """The users, by id. A CSV reader would trip on the stray quotes in their free text."""
    import pandas as pd

    users, wanted = {}, {place.encode() for place in PAPERS_PLACES}
    try:
        with _open(path) as stream:
            for line in stream:
                fields = line.split(b"\t", AGE + 1)
                if len(fields) > AGE and (fields[REGION] in wanted or (whole and fields[USER].isdigit())):
                    age = int(fields[AGE]) if fields[AGE].isdigit() else 0
                    joined = None if fields[REGISTRATION] == b"null" else fields[REGISTRATION].decode()
                    place = None if fields[REGION] == b"null" else sys.intern(fields[REGION].decode(errors="replace"))
                    users[int(fields[USER])] = (place, age or np.nan, joined)
        table = pd.DataFrame(list(users.values()), index=list(users), columns=["district", "age", "joined"])
        return table.assign(joined=pd.to_datetime(table["joined"], format="ISO8601"))
    except download.DAMAGE as error:
        raise download.damaged(path, error) from error


def _read_links(path: Path, users: np.ndarray) -> np.ndarray:
    """The directed links with both ends among these users, (links, 2)."""
    import pandas as pd

    try:
        with _open(path) as stream:
            chunks = pd.read_csv(stream, sep="\t", header=None, dtype=np.int64, chunksize=CHUNK_ROWS)
            pairs = (chunk[[0, 1]].to_numpy() for chunk in chunks)
            return np.vstack([links[np.isin(links, users).all(axis=1)] for links in pairs])
    except download.DAMAGE as error:
        raise download.damaged(path, error) from error


def _levels(users: pd.DataFrame, whole: bool) -> pd.DataFrame:
    """The authors' low, middle and high level of each attribute. In the whole network, each district is a level."""
    import pandas as pd

    age, joined = users["age"], users["joined"]
    standardised = (joined - joined.mean()) / joined.std()
    levels = {
        "age": (
            np.select([age < age.mean(), age >= age.mean()], [0, 2], default=1),
            ["below_mean", "unknown", "mean_or_above"],
        ),
        "join_date": (
            np.select([standardised < -0.5, standardised > 0.5], [0, 2], default=1),
            ["early", "middle", "late"],
        ),
    }
    district = pd.Categorical(users["district"], None if whole else PAPERS_PLACES, ordered=not whole)
    coded = {name: pd.Categorical.from_codes(*level, ordered=True) for name, level in levels.items()}
    return pd.DataFrame({"district": district if whole else district.rename_categories(DISTRICTS), **coded})
