"""Networks of crowd workers, of a town's friends online, and of village women."""

import numpy as np

from netbench_datasets.download import Commit
from netbench_datasets.published import Files, PublishedDataset, Tables, read_workspace

TOPOLCANY_FOLDER = "causalmp/simulator/environments/environments_base_data/belief_adoption_model"

IDS_PER_VILLAGE = 100
"""A woman's id is unique only in her village, and is below this."""


class Tolokers(PublishedDataset):
    """11,758 crowd workers who worked on the same task, with what became of their assignments.

    From Toloka, and Platonov and others (2023), under CC BY 4.0.
    """

    name = "tolokers"
    counts = (11_758, 519_000)
    confounders = ("approved_rate", "education", "banned")
    commits = (
        Commit(
            "Toloka/TolokerGraph",
            "04745e8f1037ea39fb226537bdc6ae6bb7bf6619",
            {
                "nodes.tsv": "a22cf70f8f0b1928faf0c948159e1d81f6509dfc80377f1de2742f31cfcec29a",
            },
        ),
        Commit(
            "yandex-research/heterophilous-graphs",
            "a431395582e929d88271309716bea4fe24ce6318",
            {
                "data/tolokers.npz": "dacf3ac94cec53d03cd2adb5255c08b33dee1656c33ca8164a464bd9450a1667",
            },
        ),
    )

    def read(self, files: Files) -> Tables:
        import pandas as pd

        columns = ["approved_rate", "skipped_rate", "expired_rate", "rejected_rate", "education", "banned"]
        workers = pd.read_csv(files["nodes.tsv"], sep="\t", usecols=columns)
        # The links refer to the rows of that table.
        with np.load(files["tolokers.npz"], allow_pickle=False) as arrays:
            links = arrays["edges"]
        return Tables(workers, links[:, 0], links[:, 1])


class PokecTopolcany(PublishedDataset):
    """18,246 users of the social network Pokec in Topoľčany who are friends, with their ages and profiles.

    From Takac and Zabovsky (2012), as cut by the CausalMP project, whose repository is under the MIT licence.
    """

    name = "pokec-topolcany"
    counts = (18_246, 168_012)
    confounders = ("age", "completion", "gender")
    commits = (
        Commit(
            "CausalMP/CausalMP",
            "f615c8b687e96359c01b59e715ee515d449c072f",
            {
                f"{TOPOLCANY_FOLDER}/Topolcany_profiles.txt": (
                    "ec655c5976581965b903a8a29edb507484f487c10b9c862736a692a3fdcd14ce"
                ),
                f"{TOPOLCANY_FOLDER}/Topolcany_relationships.txt": (
                    "0c86f56d4ac97590d14831857b7941475fbd5a4fd1816664f1b1bc51cac6ffe7"
                ),
            },
        ),
    )

    def read(self, files: Files) -> Tables:
        import pandas as pd

        profiles = pd.read_csv(files["Topolcany_profiles.txt"], index_col="user_id")
        columns = {
            "age": profiles["AGE"].replace(0, np.nan),
            "completion": profiles["completion_percentage"],
            "gender": profiles["gender"],
        }
        links = pd.read_csv(files["Topolcany_relationships.txt"])
        return Tables(pd.DataFrame(columns), links["source"], links["target"])


class KoreanVillages(PublishedDataset):
    """1,047 women in 25 Korean villages who named each other, with when they took up family planning.

    From Rogers and Kincaid (1981), through the R package netdiffuseR, under the MIT licence.
    """

    name = "korean-villages"
    counts = (1_047, 3_931)
    confounders = ("age", "education", "village")
    commits = (
        Commit(
            "USCCANA/netdiffuseR",
            "f16350e503126db0f8f3384ce8afcbefde28f83d",
            {
                "data/kfamily.rdata": "b1b07eec22b5f2dd58cc8230553ba0669a615bdf7db5619281954b55de52a24b",
            },
        ),
    )

    def read(self, files: Files) -> Tables:
        import pandas as pd

        survey = read_workspace(files["kfamily.rdata"])["kfamily"]
        village = survey["village"].astype(int)
        first_id = (IDS_PER_VILLAGE * village).to_numpy()
        columns = {
            "adoption_time": survey["toa"],
            "age": survey["age"].astype(float).replace(0, np.nan),
            "sons": survey["sons"],
            "daughters": survey["daughts"],
            "education": survey["educ"],
            "village": village.astype(str),
        }
        nodes = pd.DataFrame(columns).set_axis(first_id + survey["id"].to_numpy(dtype=int))

        # Each of eight questions has five answers, net11 to net85. An answer of 0 is nobody, and is no node's id.
        named = survey.filter(regex=r"^net[1-8][1-5]$").fillna(0).to_numpy(dtype=int)
        source = np.repeat(nodes.index, named.shape[1])
        return Tables(nodes, source, (first_id[:, None] + named).ravel())
