# The benchmark of individual effects (Guo, Li and Liu 2020). It downloads two files of about 1.5 MB.
name: individual
seed: 0
replicates: 6
folds: 3
datasets: [blogcatalog, flickr]
simulators:
  - topics: {kappa2: [0.5, 1, 2]}
  # The published outcome is linear in sums over neighbours, which suits aggregate.
  - topics: {label: nonlinear, outcome: nonlinear}
methods:
  - constant-effect
  - tarnet: {optional: true}
  - tarnet: {label: cfr, penalty: 0.01, optional: true}
  - netdeconf: {optional: true}
  - aggregate
estimators: [aiptw]
metrics: [pehe, ate-error]
rank_by: pehe
