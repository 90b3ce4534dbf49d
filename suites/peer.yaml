# The simulation of Cristali and Veitch (2022) on two real networks: a peer effect of 1, and no direct effect.
# The first run downloads them into NETBENCH_DATA.
name: peer
seed: 0
replicates: 3
folds: 5
datasets: [lastfm-asia, twitch]
simulators:
  - spillover: {effect: 0, spillover: 1, beta: [1, 10]}
methods:
  - relational-erm
  - relational-erm: {joint: false, label: two-stage}
  - node2vec
  - gnn: {optional: true}
  - mmsb
  - spectral
  - propagation
  - aggregate
  - netdeconf: {optional: true}
  - tarnet: {optional: true}
  - oracle
estimators:
  - unadjusted: {target: peer}
  - ols: {target: peer}
  - aiptw: {target: peer}
