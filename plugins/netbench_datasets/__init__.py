"""The built-in datasets."""

import netbench
from netbench_datasets.cai import CaiInsurance
from netbench_datasets.files import Files
from netbench_datasets.lastfm import LastFMAsia
from netbench_datasets.people import KoreanVillages, PokecTopolcany, Tolokers
from netbench_datasets.places import LucasHouses, OpenFlights, UsClimate, UsCounties
from netbench_datasets.pokec import Pokec
from netbench_datasets.publications import NberCoauthors, VisCitations, WikiChameleon
from netbench_datasets.synthetic import Synthetic
from netbench_datasets.twitch import Twitch
from netbench_datasets.word_counts import BlogCatalog, Flickr


@netbench.hookimpl
def netbench_datasets() -> list[type[netbench.Dataset]]:
    """Register the datasets of release 1."""
    return [Synthetic, Files, Pokec, LastFMAsia, Twitch]


# Added since release 1, so another package may have the name already. `trylast` leaves it to that package.
@netbench.hookimpl(specname="netbench_datasets", trylast=True)
def netbench_newer_datasets() -> list[type[netbench.Dataset]]:
    """Register the datasets that were added later."""
    places = [UsCounties, UsClimate, LucasHouses, OpenFlights]
    publications = [NberCoauthors, VisCitations, WikiChameleon]
    people = [Tolokers, PokecTopolcany, KoreanVillages]
    return [BlogCatalog, Flickr, CaiInsurance, *places, *publications, *people]
