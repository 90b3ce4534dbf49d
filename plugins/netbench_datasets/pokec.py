"""Pokec, or the paper's three districts of it, from SNAP's files (Takac and Zabovsky 2012).

The paper is Veitch, Wang and Blei (2019).
"""

from __future__ import annotations

import gzip
import sys
from pathlib import Path
from typing import IO, TYPE_CHECKING, Literal, cast

import numpy as np

import netbench
from netbench_datasets import download
from netbench_datasets.prepared import cached_network

if TYPE_CHECKING:
    import pandas as pd

PROFILES = "soc-pokec-profiles.txt.gz"
RELATIONSHIPS = "soc-pokec-relationships.txt.gz"

PAPER_DISTRICTS = ["cadca", "namestovo", "zilina"]
"""The paper's districts, from the lowest propensity to the highest."""

PAPER_REGIONS = [f"zilinsky kraj, {district}" for district in PAPER_DISTRICTS]
"""The paper's districts as the profiles spell them."""

# The positions of the fields that are read from a profile. The file has no header row.
USER_FIELD = 0
REGION_FIELD = 4
REGISTRATION_FIELD = 6
AGE_FIELD = 7

NULL = b"null"
"""What a profile has in place of a missing value."""

COUNTS = (78_982, 1_273_994, 866_151)
"""The subset's users, directed links and undirected links. They are checked because SNAP publishes no checksum."""

ALL_COUNTS = (1_632_803, 30_622_564, 22_301_964)
"""The whole network's users, directed links and undirected links."""

CHUNK_ROWS = 2_000_000
"""How many links are parsed at a time, so that the subset never needs memory for all of them."""

JOIN_DATE_CUT = 0.5
"""In standard deviations. A user who joined further than this from the mean date joined early or late."""


class Pokec(netbench.Dataset):
    """The paper's network: 78,982 Pokec users in three districts, with district, age and join date."""

    name = "pokec"
    regions: Literal["paper", "all"] = "paper"
    """all is the whole network: 1.6 million users and 22 million links."""

    def load(self, rng: np.random.Generator) -> netbench.Network:
        """Load the network, after downloading SNAP's files if they are not on this machine."""
        sources = _find_or_download()
        profiles, relationships = sources
        return cached_network(
            f"{self.name}-{self.regions}",
            sources,
            build=lambda: _build_network(profiles, relationships, all_regions=self.regions == "all"),
        )


def _find_or_download() -> list[Path]:
    """Return the paths of the profiles and the relationships. Files that the user has decompressed serve too."""
    decompressed = download.find("pokec", [PROFILES.removesuffix(".gz"), RELATIONSHIPS.removesuffix(".gz")])
    if decompressed:
        return decompressed
    return download.fetch("pokec", checksums={PROFILES: None, RELATIONSHIPS: None})


def _build_network(profiles: Path, relationships: Path, all_regions: bool) -> netbench.Network:
    """Read SNAP's files. The nodes are the chosen regions' users who have a link to another such user."""
    if all_regions:
        print("Reading all of Pokec. This is done once.", file=sys.stderr)
    else:
        print("Cutting the three districts from Pokec. This is done once.", file=sys.stderr)

    users = _read_users(profiles, all_regions)
    links = _read_links(relationships, user_ids=users.index.to_numpy())
    if len(links) == 0:
        raise download.damage_error(relationships, f"it has no link between two of the users in {profiles.name}")

    # Both arrays are indexed by user id.
    is_linked = np.bincount(links.ravel()) > 0
    position = np.cumsum(is_linked) - 1
    linked_ids = np.flatnonzero(is_linked)
    graph = netbench.Graph.from_edges(position[links[:, 0]], position[links[:, 1]], linked_ids)

    counts = (graph.n_nodes, len(links), graph.n_edges)
    return netbench.Network(
        graph=graph,
        attributes=_code_attributes(users.loc[linked_ids], all_regions),
        confounders=("district", "age", "join_date"),
        warnings=_warn_of_other_counts(counts, profiles, relationships, all_regions),
    )


def _warn_of_other_counts(
    counts: tuple[int, int, int], profiles: Path, relationships: Path, all_regions: bool
) -> tuple[str, ...]:
    """Return a warning if the numbers of users and links are not the published numbers, or else no warning."""
    expected_counts = ALL_COUNTS if all_regions else COUNTS
    if counts == expected_counts:
        return ()

    reference = "the published network" if all_regions else "the subset in the paper"
    warning = (
        f"{profiles.name} and {relationships.name} give {_describe_counts(counts)}, where "
        f"{reference} has {_describe_counts(expected_counts)}. Results may differ from published ones. "
        "If the files are damaged, delete them to have them downloaded again."
    )
    return (warning,)


def _describe_counts(counts: tuple[int, int, int]) -> str:
    """Return the numbers of users, directed links and undirected links in words."""
    n_users, n_directed, n_undirected = counts
    return f"{n_users:,} users, {n_directed:,} directed links and {n_undirected:,} undirected"


def _open(path: Path) -> IO[bytes]:
    """Open a file for reading as bytes, whether or not it is compressed."""
    if path.suffix == ".gz":
        return cast(IO[bytes], gzip.open(path))
    return path.open("rb")


def _read_users(path: Path, all_regions: bool) -> pd.DataFrame:
    """Return the `district`, `age` and date `joined` of the chosen regions' users, indexed by user id.

    The lines are split by hand, because a CSV reader would trip on the stray quotes in the profiles' free text.
    """
    import pandas as pd

    paper_regions = {region.encode() for region in PAPER_REGIONS}
    rows_by_user = {}
    try:
        with _open(path) as stream:
            for line in stream:
                fields = line.split(b"\t", maxsplit=AGE_FIELD + 1)
                if len(fields) <= AGE_FIELD:
                    continue
                is_in_paper = fields[REGION_FIELD] in paper_regions
                if is_in_paper or (all_regions and fields[USER_FIELD].isdigit()):
                    user_id = int(fields[USER_FIELD])
                    rows_by_user[user_id] = _parse_profile(fields)

        users = pd.DataFrame(
            list(rows_by_user.values()),
            index=list(rows_by_user),
            columns=["district", "age", "joined"],
        )
        users["joined"] = pd.to_datetime(users["joined"], format="ISO8601")
    except download.READ_ERRORS as error:
        raise download.damage_error(path, error) from error
    return users


def _parse_profile(fields: list[bytes]) -> tuple[str | None, float, str | None]:
    """Return a profile's district, age and date of registration, with None or NaN for a missing value."""
    district = None
    if fields[REGION_FIELD] != NULL:
        # Interned, so that 1.6 million users share one string for each district.
        district = sys.intern(fields[REGION_FIELD].decode(errors="replace"))

    # An age of 0 means that the user did not give one.
    age: float = int(fields[AGE_FIELD]) if fields[AGE_FIELD].isdigit() else 0
    if age == 0:
        age = np.nan

    joined = None
    if fields[REGISTRATION_FIELD] != NULL:
        joined = fields[REGISTRATION_FIELD].decode()
    return district, age, joined


def _read_links(path: Path, user_ids: np.ndarray) -> np.ndarray:
    """Return the directed links that have both ends among these users, as user ids, (links, 2)."""
    import pandas as pd

    kept_links = []
    try:
        with _open(path) as stream:
            chunks = pd.read_csv(stream, sep="\t", header=None, dtype=np.int64, chunksize=CHUNK_ROWS)
            for chunk in chunks:
                links = chunk[[0, 1]].to_numpy()
                has_both_ends = np.isin(links, user_ids).all(axis=1)
                kept_links.append(links[has_both_ends])
        return np.vstack(kept_links)
    except download.READ_ERRORS as error:
        raise download.damage_error(path, error) from error


def _code_attributes(users: pd.DataFrame, all_regions: bool) -> pd.DataFrame:
    """Return each attribute as the paper's low, middle and high level. In the whole network, a district is a level."""
    import pandas as pd

    return pd.DataFrame(
        {
            "district": _code_district(users["district"], all_regions),
            "age": _code_age(users["age"]),
            "join_date": _code_join_date(users["joined"]),
        }
    )


def _code_district(district: pd.Series, all_regions: bool) -> pd.Categorical:
    """Return the districts as categories, which have an order only in the paper's subset."""
    import pandas as pd

    if all_regions:
        return pd.Categorical(district, ordered=False)
    regions = pd.Categorical(district, categories=PAPER_REGIONS, ordered=True)
    return regions.rename_categories(PAPER_DISTRICTS)


def _code_age(age: pd.Series) -> pd.Categorical:
    """Return the ages as three ordered levels. An unknown age is the middle level."""
    mean_age = age.mean()
    return _three_levels(
        is_low=age < mean_age,
        is_high=age >= mean_age,
        names=["below_mean", "unknown", "mean_or_above"],
    )


def _code_join_date(joined: pd.Series) -> pd.Categorical:
    """Return the dates of registration as three ordered levels. An unknown date is in the middle level."""
    standardised = (joined - joined.mean()) / joined.std()
    return _three_levels(
        is_low=standardised < -JOIN_DATE_CUT,
        is_high=standardised > JOIN_DATE_CUT,
        names=["early", "middle", "late"],
    )


def _three_levels(is_low: pd.Series, is_high: pd.Series, names: list[str]) -> pd.Categorical:
    """Return an ordered category of three levels. A user who is neither low nor high has the middle level."""
    import pandas as pd

    codes = np.select([is_low, is_high], [0, 2], default=1)
    return pd.Categorical.from_codes(codes, names, ordered=True)
