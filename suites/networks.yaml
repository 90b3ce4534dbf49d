# Every method on three real networks, each with its own confounders.
# The first run downloads them into NETBENCH_DATA.
name: networks
seed: 0
replicates: 3
folds: 10
datasets: [lastfm-asia, twitch, pokec]
simulators:
  - confounded: {beta: [1, 10]}
methods:
  - relational-erm
  - relational-erm: {joint: false, label: two-stage}
  - node2vec
  - gnn: {optional: true}
  - mmsb
  - spectral
  - propagation
  - oracle
estimators: [unadjusted, ols, aiptw, tmle, proximal, mixture, bounds]
