"""Networks of places: counties, houses and airports."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from netbench_datasets.download import Commit
from netbench_datasets.published import Files, PublishedDataset, Tables, read_workspace

if TYPE_CHECKING:
    import pandas as pd

COUNTY_REPOSITORY = "000Justin000/GaussianMRF"
COUNTY_COMMIT = "cf60223d5e4ea8c7e186c0057b287b35e01faebb"
COUNTY_BORDERS = {
    "datasets/county_facebook/adjacency.txt": "b6df774db9ad5b94c47036379e207dd4622e46ef22c01ca2b7603453a4901014",
}
"""The file of links that both networks of counties use, with its SHA-256."""

RENAMED_COUNTIES = {46102: 46113}
"""Oglala Lakota County has its earlier FIPS code in the list of borders."""


class UsCounties(PublishedDataset):
    """3,111 US counties that border each other, with their votes, incomes and populations in 2016.

    From Jia and Benson (2021), who took them from US federal tables. No terms are stated.
    """

    name = "us-counties"
    counts = (3_111, 9_228)
    confounders = ("vote_margin", "log_income", "state")
    commits = (
        Commit(
            COUNTY_REPOSITORY,
            COUNTY_COMMIT,
            {
                **COUNTY_BORDERS,
                "datasets/county_facebook/education.csv": (
                    "3255ea5a4736c1a6f7dfa9e9aa39bb560ca533e3646a17222c04e71075f6f48a"
                ),
                "datasets/county_facebook/election.csv": (
                    "247888dab80432e03f6d42a8c0458356ad4115c03e3c84171cc9726395d85684"
                ),
                "datasets/county_facebook/income.csv": (
                    "99d4c883e58b21a0cfcb03832796be6755962faab9b901b487e02df31a0f0e89"
                ),
                "datasets/county_facebook/population.csv": (
                    "c1e1154e90db331c88b57943c7fed9ffab634791db85e4aceb517bffd6a5f1f9"
                ),
                "datasets/county_facebook/unemployment.csv": (
                    "28150633ee40f8c16b15d85da7ff567a49de7e56a2b31258c04d7a857ee6f38b"
                ),
            },
        ),
    )

    def read(self, files: Files) -> Tables:
        import pandas as pd

        votes = _county_table(files["election.csv"])
        population = _county_table(files["population.csv"])
        columns = {
            "vote_margin": (votes["gop_2016"] - votes["dem_2016"]) / (votes["gop_2016"] + votes["dem_2016"]),
            "log_income": np.log(_county_table(files["income.csv"])["MedianIncome2016"]),
            "degrees": _county_table(files["education.csv"])["BachelorRate2016"],
            "unemployment": _county_table(files["unemployment.csv"])["Unemployment_rate_2016"],
            "migration": population["R_NET_MIG_2016"],
            "births": population["R_birth_2016"],
            "deaths": population["R_death_2016"],
            "log_population": np.log(population["POP_ESTIMATE_2016"]),
            "rural_code": population["Rural-urban_Continuum Code_2013"],
            "state": population["State"],
        }
        return _with_borders(pd.DataFrame(columns), files)


class UsClimate(PublishedDataset):
    """3,111 US counties that border each other, with their air and weather in 2008.

    From Jia and Benson (2021), in the layout of CDC WONDER. No terms are stated.
    """

    name = "us-climate"
    counts = (3_111, 9_230)
    confounders = ("air_temperature", "rain", "fine_particles")
    commits = (
        Commit(
            COUNTY_REPOSITORY,
            COUNTY_COMMIT,
            {
                **COUNTY_BORDERS,
                "datasets/climate/fine_particulate_matter.txt": (
                    "6981ae8c4352e9e346b9a1bdd6e3aea389f0dc56a337ab5a5b5848724261db08"
                ),
                "datasets/climate/land_surface_temperature.txt": (
                    "5bd6764711cd523814db982c22309bdba2e3d441b68b490e2ea69df50548d870"
                ),
                "datasets/climate/max_air_temperature.txt": (
                    "b66303d175b865c59f22c6377b10a97ba85c0e89b170bbdab307f314a4a5d243"
                ),
                "datasets/climate/percipitation.txt": (
                    "ed4078b6d0697201839d975fa2f827d7b789b4df310debd45937b191d9bb344a"
                ),
                "datasets/climate/sunlight.txt": "f53f5bb9b0f62d016c32325f3a5a08acf129e5711bb70d6b182c2d276d44075a",
            },
        ),
    )

    def read(self, files: Files) -> Tables:
        import pandas as pd

        columns = {
            "fine_particles": _mean_in_2008(files["fine_particulate_matter.txt"]),
            "land_temperature": _mean_in_2008(files["land_surface_temperature.txt"]),
            "air_temperature": _mean_in_2008(files["max_air_temperature.txt"]),
            "rain": _mean_in_2008(files["percipitation.txt"]),
            "sunlight": _mean_in_2008(files["sunlight.txt"]),
        }
        return _with_borders(pd.DataFrame(columns), files)


def _county_table(path: Path) -> pd.DataFrame:
    """Return a federal table, indexed by FIPS code."""
    import pandas as pd

    table = pd.read_csv(path, index_col=0, encoding="latin-1", thousands=",")
    return table.rename(index=RENAMED_COUNTIES)


def _mean_in_2008(path: Path) -> pd.Series:
    """Return the last column of a climate table, by FIPS code."""
    import pandas as pd

    table = pd.read_csv(path, sep="\t", index_col="County Code", encoding="latin-1")
    return table[table["Year"] == 2008].iloc[:, -1]


def _with_borders(counties: pd.DataFrame, files: Files) -> Tables:
    """Return the counties that have every attribute, linked where they share a border."""
    import pandas as pd

    names = ["name", "county", "neighbour_name", "neighbour"]
    borders = pd.read_csv(files["adjacency.txt"], sep="\t", names=names, encoding="latin-1")
    # A county is named only on the first of its rows.
    county = borders["county"].ffill().astype(int)
    return Tables(counties.dropna(), county, borders["neighbour"])


class LucasHouses(PublishedDataset):
    """25,357 houses that were sold in Lucas County, Ohio, each linked to its neighbours.

    From the R package spData, under CC0.
    """

    name = "lucas-houses"
    counts = (25_357, 37_437)
    confounders = ("year_built", "log_area", "log_lot")
    commits = (
        Commit(
            "Nowosad/spData",
            "eeb5d38f3dfd9a4abd100c5c564a6801e0d0a80c",
            {
                "data/house.rda": "8fa982f62450131478f9b2ea2fc419a24b2bc665197202fe75d17d2eeec435e2",
            },
        ),
    )

    def read(self, files: Files) -> Tables:
        import pandas as pd

        workspace = read_workspace(files["house.rda"])
        sales = workspace["house"].data
        neighbours = workspace["LO_nb"]
        columns = {
            "log_price": np.log(sales["price"].astype(float)),
            "year_built": sales["yrbuilt"],
            "log_area": np.log(sales["TLA"].astype(float)),
            "log_lot": np.log(sales["lotsize"].astype(float)),
            "beds": sales["beds"],
            "baths": sales["baths"],
            "garage": sales["garage"],
            "wall": sales["wall"],
        }
        # R counts from 1.
        numbers = np.arange(1, len(sales) + 1)
        source = np.repeat(numbers, [len(of_house) for of_house in neighbours])
        return Tables(pd.DataFrame(columns).set_axis(numbers), source, np.concatenate(neighbours))


class OpenFlights(PublishedDataset):
    """3,214 airports that are joined by a route, with their positions and numbers of airlines.

    From OpenFlights, under the Open Database License.
    """

    name = "openflights"
    counts = (3_214, 18_858)
    confounders = ("latitude", "altitude", "country")
    commits = (
        Commit(
            "jpatokal/openflights",
            "5a0360255a5a2ff2b9f1e9cb199716da68a8a33f",
            {
                "data/airports.dat": "9387cdb38df5bd664da823f8ccb69fdd9b33a1888f5b7cca09c34a3cd9ff59f9",
                "data/routes.dat": "bd373706238134f619c624c606dccc74c05c2582a977c489c81de501735f2390",
            },
        ),
    )

    def read(self, files: Files) -> Tables:
        import pandas as pd

        airport_columns = {0: "id", 3: "country", 6: "latitude", 7: "longitude", 8: "altitude"}
        airports = _flight_table(files["airports.dat"], airport_columns).set_index("id")
        routes = _flight_table(files["routes.dat"], {0: "airline", 3: "origin", 5: "destination"})
        joins_known_airports = routes["origin"].isin(airports.index) & routes["destination"].isin(airports.index)
        routes = routes[joins_known_airports].astype({"origin": int, "destination": int})

        visits = pd.melt(routes, id_vars="airline", value_name="airport")
        airlines = visits.groupby("airport")["airline"].nunique()
        nodes = airports.loc[airlines.index].assign(log_airlines=np.log(airlines))
        return Tables(nodes, routes["origin"], routes["destination"])


def _flight_table(path: Path, columns: dict[int, str]) -> pd.DataFrame:
    """Return some columns of a table with no header, given their names by position."""
    import pandas as pd

    table = pd.read_csv(path, header=None, usecols=list(columns), na_values=[r"\N"], keep_default_na=False)
    return table.rename(columns=columns)
