"""Enters the difference in means, with nothing but Python's own library: plain_script.py EXPORT ANSWERS."""

import csv
import sys
from pathlib import Path
from statistics import NormalDist, fmean


def variance_of_mean(values):
    mean = fmean(values)
    return sum((value - mean) ** 2 for value in values) / (len(values) - 1) / len(values)


export = Path(sys.argv[1])
with open(export / "draws.csv", newline="") as index, open(sys.argv[2], "w", newline="") as file:
    answers = csv.writer(file)
    answers.writerow(["draw", "estimate", "ci_low", "ci_high"])
    for draw in csv.DictReader(index):
        with open(export / draw["units"], newline="") as units_file:
            units = list(csv.DictReader(units_file))
        treated = [float(unit["y"]) for unit in units if unit["t"] == "1"]
        controls = [float(unit["y"]) for unit in units if unit["t"] == "0"]
        estimate = fmean(treated) - fmean(controls)
        reach = NormalDist().inv_cdf(0.975) * (variance_of_mean(treated) + variance_of_mean(controls)) ** 0.5
        answers.writerow([draw["draw"], estimate, estimate - reach, estimate + reach])
