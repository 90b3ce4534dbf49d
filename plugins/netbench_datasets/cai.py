"""The insurance experiment of Cai, de Janvry and Sadoulet (2015)."""

import numpy as np

import netbench
from netbench_datasets import download

LINKS_FILE = "0422allinforawnet.dta"
SURVEY_FILE = "0422survey.dta"
SOURCE_URL = "https://www.openicpsr.org/openicpsr/project/113593/version/V1/view"

NOBODY = "99"
"""The id that stands for "nobody" among the friends named."""

FIRST_ROUND = "delay=0"
"""The condition on the survey that picks out the households of the first round of briefings."""


class CaiInsurance(netbench.Dataset):
    """Rice farmers who named their friends, and were given a simple or an intensive briefing on insurance at random.

    The units are the first round's households, who could not learn from friends. netbench cannot download the files.
    """

    name = "cai-insurance"

    def absence(self) -> str:
        """Return a sentence that says where to get the files, or "" if they are on this machine."""
        if download.find(self.name, [LINKS_FILE, SURVEY_FILE]):
            return ""
        folder = netbench.data_folder() / self.name
        return f"{LINKS_FILE} and {SURVEY_FILE}, from {SOURCE_URL}, are not in {folder}."

    def load(self, rng: np.random.Generator) -> netbench.Network:
        """Read the friendships and the survey."""
        absence = self.absence()
        if absence:
            raise netbench.InputError(f"{absence} Put them there. NETBENCH_DATA sets the folder above that one.")

        links, survey = download.find(self.name, [LINKS_FILE, SURVEY_FILE])
        reading = netbench.read_network(links, survey, {"missing": [NOBODY], "where": [FIRST_ROUND]})
        return netbench.Network(
            graph=reading.graph,
            attributes=reading.attributes,
            confounders=("default", "region"),
            eligible=reading.eligible,
        )
