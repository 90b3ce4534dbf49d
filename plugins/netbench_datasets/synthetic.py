"""A degree-corrected block model, made on the spot."""

from __future__ import annotations

from string import ascii_lowercase
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, model_validator

import netbench

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import csr_array

MAX_EDGES = 200_000_000
"""The most links that may be drawn, so that a slip in an option gives an error and does not fill the memory."""

DEFAULT_BLOCKS = 3

MAX_MIXING_ROWS = 26
"""The most blocks that a mixing matrix may have."""

MEAN_AGE = 40
"""In years."""

AGE_SCALE = 8
"""The years of age for each standard deviation of the block's number."""

AGE_NOISE = 0.7
"""The standard deviation of the noise in a node's age, in units of `AGE_SCALE`."""

INTEREST_COPY_RATE = 0.4
"""The chance that a node's interest copies its block. Otherwise the interest is drawn at random."""

THEMES_PER_BLOCK = 3

MEAN_WORDS_PER_NODE = 40

MEAN_WORD_OFFSET = 0.5
"""How far a word lies from the start of its theme's stretch of the vocabulary, on average, in stretches."""


class Synthetic(netbench.Dataset):
    """A degree-corrected block model with skewed degrees, and three attributes of falling homophily.

    `block` alone drives the links. `age` is a number that follows the block with noise, and `interest` a
    category that copies it for some nodes, so the network carries only part of each.
    """

    name = "synthetic"
    nodes: int = Field(default=2000, ge=20, le=20_000_000)
    """How many nodes there are."""
    degree: float = Field(default=12.0, gt=0)
    """The mean number of links drawn for a node. Repeats are merged."""
    homophily: float = Field(default=0.5, ge=0, le=1)
    """The share of links that are drawn inside a block. The rest ignore blocks, so 0 is no homophily."""
    mixing: list[list[float]] | None = None
    """Link rates between blocks, in proportion: a symmetric matrix, in place of `homophily`."""
    skew: float = Field(default=0.8, ge=0, le=3)
    """The standard deviation of the logarithm of the expected degrees."""
    blocks: int = Field(default=DEFAULT_BLOCKS, ge=2, le=1000)
    """How many blocks there are, unless `mixing` says."""
    covariates: int = Field(default=0, ge=0, le=1000)
    """How many standard normal covariates each node has. They are independent of the links."""
    sites: int = Field(default=0, ge=0, le=1000)
    """Above 0, one more covariate holds each node's site, coded from 1 to this."""
    words: int = Field(default=0, ge=0, le=1_000_000)
    """Above 0, the covariates are sparse counts of this many words, on themes that follow the blocks."""

    @model_validator(mode="after")
    def _check_options_agree(self) -> Self:
        """Raise `ValueError` for options that are each valid, but cannot go together."""
        if self.degree >= self.nodes or self.nodes * self.degree > 2 * MAX_EDGES:
            raise ValueError(f"degree must be less than nodes, and give at most {MAX_EDGES:,} links")
        if self.blocks > self.nodes:
            raise ValueError("blocks must be at most nodes")
        if self.words and (self.covariates or self.sites):
            raise ValueError("words are the covariates, so they cannot go with covariates or sites")

        if self.mixing is not None:
            if self.blocks not in (DEFAULT_BLOCKS, len(self.mixing)):
                raise ValueError("mixing must have a row for each of the blocks")
            if not _is_mixing_matrix(self.mixing):
                message = f"mixing must be a symmetric matrix of 2 to {MAX_MIXING_ROWS} rows, with rates of 0 or more"
                raise ValueError(message)
        return self

    def load(self, rng: np.random.Generator) -> netbench.Network:
        """Draw the blocks, and then the links, the attributes and any covariates."""
        rates = self._link_rates()
        n_blocks = len(rates)
        block = rng.permutation(self.nodes) % n_blocks
        activity = rng.lognormal(0, self.skew, self.nodes)

        n_links = round(self.nodes * self.degree / 2)
        source, target = _draw_links(block, activity, rates, n_links, rng)
        graph = netbench.Graph.from_edges(source, target, self.nodes)

        attributes = _draw_attributes(block, n_blocks, rng)
        covariates = self._draw_covariates(block, rng)
        return netbench.Network(graph, attributes, confounders=tuple(attributes.columns), covariates=covariates)

    def _link_rates(self) -> np.ndarray:
        """Return the relative rate of links between each pair of blocks, (blocks, blocks)."""
        if self.mixing is not None:
            return np.array(self.mixing)
        within_blocks = self.blocks * self.homophily * np.eye(self.blocks)
        return within_blocks + 1 - self.homophily

    def _draw_covariates(self, block: np.ndarray, rng: np.random.Generator) -> np.ndarray | csr_array | None:
        """Return the covariates that the options ask for, (nodes, columns), or None if they ask for none."""
        if self.words:
            return _draw_word_counts(block, self.words, rng)
        if self.sites:
            site = rng.integers(self.sites, size=self.nodes) + 1
            normal_covariates = rng.normal(size=(self.nodes, self.covariates))
            return np.column_stack([normal_covariates, site])
        if self.covariates:
            return rng.normal(size=(self.nodes, self.covariates))
        return None


def _is_mixing_matrix(rows: list[list[float]]) -> bool:
    """Return whether the rows make a symmetric matrix of an allowed size, with no negative rate and not all 0."""
    if not 2 <= len(rows) <= MAX_MIXING_ROWS:
        return False
    if any(len(row) != len(rows) for row in rows):
        return False
    rates = np.array(rows)
    is_symmetric = (rates == rates.T).all()
    return bool(is_symmetric and rates.min() >= 0 and rates.any())


def _draw_links(
    block: np.ndarray, activity: np.ndarray, rates: np.ndarray, n_links: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the nodes at the two ends of each link, (2, links). There may be repeats and self-loops.

    A link first draws a pair of blocks. Each end then draws a node of its block, in proportion to the nodes' activity.
    """
    n_blocks = len(rates)
    block_activity = np.bincount(block, weights=activity, minlength=n_blocks)
    pair_weights = (rates * np.outer(block_activity, block_activity)).ravel()
    pairs = rng.choice(n_blocks * n_blocks, size=n_links, p=pair_weights / pair_weights.sum())
    end_blocks = np.stack(np.divmod(pairs, n_blocks))

    end_nodes = np.empty_like(end_blocks)
    for number in np.unique(block):
        members = np.flatnonzero(block == number)
        probabilities = activity[members] / block_activity[number]
        is_in_block = end_blocks == number
        end_nodes[is_in_block] = rng.choice(members, size=int(is_in_block.sum()), p=probabilities)
    return end_nodes


def _draw_attributes(block: np.ndarray, n_blocks: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return each node's `block`, and an `age` and an `interest` that follow the block in part."""
    import pandas as pd

    n_nodes = len(block)
    copies_block = rng.random(n_nodes) < INTEREST_COPY_RATE
    random_interest = rng.integers(n_blocks, size=n_nodes)
    interest = np.where(copies_block, block, random_interest)

    standardised_block = (block - block.mean()) / block.std()
    noise = rng.normal(0, AGE_NOISE, n_nodes)
    age = MEAN_AGE + AGE_SCALE * (standardised_block + noise)

    names = [_name_block(number) for number in range(n_blocks)]
    return pd.DataFrame(
        {
            "block": pd.Categorical.from_codes(block, names),
            "age": age,
            "interest": pd.Categorical.from_codes(interest, names),
        }
    )


def _name_block(number: int) -> str:
    """Return a block's name: "a" to "z", then "a1" to "z1", and so on."""
    cycle, position = divmod(number, len(ascii_lowercase))
    letter = ascii_lowercase[position]
    return letter if cycle == 0 else f"{letter}{cycle}"


def _draw_word_counts(block: np.ndarray, vocabulary_size: int, rng: np.random.Generator) -> csr_array:
    """Return how often each node uses each word, (nodes, words).

    A node writes on a main theme, which is one of its block's, and on a side theme, which is any block's. Each theme
    favours one stretch of the vocabulary.
    """
    from scipy.sparse import csr_array

    n_nodes = len(block)
    n_themes = THEMES_PER_BLOCK * (block.max() + 1)
    main_theme = THEMES_PER_BLOCK * block + rng.integers(THEMES_PER_BLOCK, size=n_nodes)
    side_theme = rng.integers(n_themes, size=n_nodes)

    # From here on, `writer`, `theme` and `word` have an entry for each token, which is one use of a word.
    tokens_per_node = rng.poisson(MEAN_WORDS_PER_NODE, n_nodes)
    writer = np.repeat(np.arange(n_nodes), tokens_per_node)
    theme = _draw_token_themes(writer, main_theme, side_theme, rng)
    word = _draw_token_words(theme, n_themes, vocabulary_size, rng)
    return csr_array((np.ones(len(word)), (writer.astype(np.int32), word)), shape=(n_nodes, vocabulary_size))


def _draw_token_themes(
    writer: np.ndarray, main_theme: np.ndarray, side_theme: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return each token's theme. The share of a node's tokens that are on its main theme is Beta(3, 1)."""
    uniform = rng.random(len(writer))
    main_share = rng.beta(3, 1, size=len(main_theme))
    is_on_main_theme = uniform < main_share[writer]
    return np.where(is_on_main_theme, main_theme[writer], side_theme[writer])


def _draw_token_words(theme: np.ndarray, n_themes: int, vocabulary_size: int, rng: np.random.Generator) -> np.ndarray:
    """Return each token's word: an exponential distance past the start of its theme's stretch, wrapped at the end."""
    position = theme + rng.exponential(MEAN_WORD_OFFSET, len(theme))
    position = position * vocabulary_size / n_themes
    return position.astype(np.int32) % vocabulary_size
