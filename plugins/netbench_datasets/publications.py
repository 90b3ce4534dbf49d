"""Networks of authors, papers and articles."""

import json

import numpy as np

from netbench_datasets import musae
from netbench_datasets.download import Commit
from netbench_datasets.published import Files, PublishedDataset, Tables

TOP_FIVE_OUTLET = 1
"""The code of a paper that appeared in one of the five leading journals of economics."""

N_COMMON_NOUNS = 3
"""How many of the commonest nouns become attributes of Wikipedia's articles."""


class NberCoauthors(PublishedDataset):
    """15,802 economists who wrote an NBER working paper together, with their records of publication.

    From Davies (2022), under CC0. The file of the authors' names is not downloaded.
    """

    name = "nber-coauthors"
    counts = (15_802, 41_354)
    confounders = ("first_year", "share_top_five", "programme")
    commits = (
        Commit(
            "bldavies/nberwp",
            "d57fbc5e2233c654c7a7576676ef6b7c95ad723d",
            {
                "data-raw/paper_authors.csv": "366ae428d44c331eb1612ce3d989ba03ee87ef532fca50ce40bcf7a5807e58ef",
                "data-raw/paper_programs.csv": "2edfd5c8db1590a3292450dd3d3459ad56054c9b0e93daec50091e4b6d5557da",
                "data-raw/papers.csv": "e3abf075e52433dbac644b58a89682c019cc7c80c7d3fadd76ec8b29cd89d1c7",
            },
        ),
    )

    def read(self, files: Files) -> Tables:
        import pandas as pd

        authorships = pd.read_csv(files["paper_authors.csv"])
        pairs = authorships.merge(authorships, on="paper", suffixes=("", "_other"))
        pairs = pairs[pairs["author"] != pairs["author_other"]]

        papers = authorships.merge(pd.read_csv(files["papers.csv"]), on="paper")
        papers["published"] = papers["outlet"].notna()
        papers["top_five"] = papers["outlet"] == TOP_FIVE_OUTLET
        by_author = papers.groupby("author")

        # An author's programme is their commonest, and of several such the first by name.
        programmes = authorships.merge(pd.read_csv(files["paper_programs.csv"]), on="paper")
        papers_in_programme = pd.crosstab(programmes["author"], programmes["program"])
        columns = {
            "log_papers": np.log(by_author.size()),
            "first_year": by_author["year"].min(),
            "share_published": by_author["published"].mean(),
            "share_top_five": by_author["top_five"].mean(),
            "programme": papers_in_programme.idxmax(axis="columns"),
        }
        nodes = pd.DataFrame(columns).loc[pairs["author"].unique()]
        return Tables(nodes, pairs["author"], pairs["author_other"])


class VisCitations(PublishedDataset):
    """3,752 papers of the IEEE visualisation conferences that cite each other, with their years and citations.

    From Isenberg and others (2017), whose repository is under the MIT licence.
    """

    name = "vis-citations"
    counts = (3_752, 18_542)
    confounders = ("year", "references", "journal")
    commits = (
        Commit(
            "pisenberg/vispubdata",
            "2fb559aa4966fedd77a52392bf53bb5f4e088f0f",
            {
                "vispubdata-update/awardedPapers.csv": (
                    "fbc72b2d58616c3efe6037a44fa27ba52596f3e565fd3ba50404d2b350b1ba6a"
                ),
                "vispubdata-update/results/citations_references_vispubdata.csv": (
                    "3bbc6c2e3f4a5ccfa5d6971d04334587c9e5918678f9c7e4a82d5ed5b358bbb2"
                ),
            },
        ),
    )

    def read(self, files: Files) -> Tables:
        import pandas as pd

        papers = pd.read_csv(files["citations_references_vispubdata.csv"]).dropna(subset="CitationCount_CrossRef")
        papers.index = papers["DOI"].str.lower()
        awarded = pd.read_csv(files["awardedPapers.csv"])["DOI"].str.lower()
        columns = {
            "log_citations": np.log1p(papers["CitationCount_CrossRef"]),
            "references": papers["PubsCited_CrossRef"],
            # A DOI is like 10.1109/tvcg.2022.3209359, where tvcg is the field's journal.
            "year": papers["DOI"].str.split(".").str[2].astype(int),
            "journal": papers.index.str.contains("/tvcg."),
            "award": papers.index.isin(awarded),
        }
        cited = papers["citedPapers"].str.lower().str.split(";").explode()
        return Tables(pd.DataFrame(columns), cited.index, cited)


class WikiChameleon(PublishedDataset):
    """2,277 Wikipedia articles about chameleons that link to each other, with their traffic and nouns.

    From Rozemberczki, Allen and Sarkar (2021), whose repository is under GPL-3.0.
    """

    name = "wiki-chameleon"
    counts = (2_277, 31_371)
    confounders = ("log_traffic", "nouns")
    commits = (
        Commit(
            musae.REPOSITORY,
            musae.COMMIT,
            {
                "input/features/chameleon.json": "a958c2158cb81bb05cc01f5605ffb3449a7b20b389c8f1e94a0da61dbed6bdbe",
                "input/edges/chameleon_edges.csv": "b90d671846530ea7c0f6f6d0e3be98eb512ecd8e9741811940fe4029d991b266",
                "input/target/chameleon_target.csv": "5816b4731cbd156738095550d1f6e37caf6f4dabe1d660c035156408ae6bae43",
            },
        ),
    )

    def read(self, files: Files) -> Tables:
        import pandas as pd

        traffic = pd.read_csv(files["chameleon_target.csv"], index_col="id")["target"]
        nouns = pd.Series(json.loads(files["chameleon.json"].read_bytes())).rename(index=int)
        nodes = pd.DataFrame({"log_traffic": np.log(traffic), "nouns": nouns.map(len)})

        # The nouns are published as numbers, and not as words.
        uses = nouns.explode().dropna().astype(int)
        commonest = np.argsort(-np.bincount(uses), kind="stable")[:N_COMMON_NOUNS]
        for noun in commonest:
            nodes[f"has_noun_{noun}"] = nodes.index.isin(uses.index[uses == noun])

        links = pd.read_csv(files["chameleon_edges.csv"])
        return Tables(nodes, links["id1"], links["id2"])
