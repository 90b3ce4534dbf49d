"""How often undeclared clusters are seen: in village trials, and under the paper's simulator."""

import argparse
from pathlib import Path
from typing import Any

from measuring import pokec_files, row, scratch

import netbench


def cases() -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Each dataset with its simulator."""
    cai = netbench.data_folder().absolute() / "cai-insurance"
    households = {"edges": str(cai / "0422allinforawnet.dta"), "nodes": str(cai / "0422survey.dta"), "missing": 99}
    trial = {"village": "block", "declared": False}
    villages = [
        {"label": f"{count} villages, homophily {share}", "nodes": 30 * count, "blocks": count, "homophily": share}
        for count in (12, 40)
        for share in (0.98, 0.8, 0.6)
    ]
    return [
        *(({"synthetic": options | {"degree": 8}}, {"villages": trial}) for options in villages),
        ({"files": households | {"label": "Cai"}}, {"villages": trial | {"village": "address"}}),
        ({"files": households | {"label": "Cai", "confounders": ["address", "village", "age"]}}, {"confounded": {}}),
        (
            {"files": pokec_files() | {"label": "Pokec", "confounders": ["district", "age", "join_date"]}},
            {"confounded": {}},
        ),
        ({"lastfm-asia": {}}, {"confounded": {}}),
        ({"twitch": {}}, {"confounded": {}}),
    ]


def measure(replicates: int, folder: Path) -> None:
    row("Network", "Simulator", "Withheld", "Warned")
    row("---", "---", "--:", "--:")
    for number, (dataset, simulator) in enumerate(cases()):
        suite = {
            "replicates": replicates,
            "datasets": [dataset],
            "simulators": [simulator],
            "estimators": ["unadjusted"],
        }
        run = netbench.run(suite, folder / str(number), progress=False, report=False)
        rows = run.estimates
        codes = run.findings["code"]
        counts = [(codes == code).sum() for code in ("undeclared-clusters", "shared-treatment")]
        row(rows["dataset"][0], rows["simulator"][0], *(f"{count} of {len(rows)}" for count in counts))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    replicates = parser.parse_args().replicates
    with scratch() as folder:
        measure(replicates, folder)
