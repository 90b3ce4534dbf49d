# Tables 1 and 2 and the exogeneity figure of Veitch, Wang and Blei (2019), with node2vec and a GNN beside them.
# The first run downloads Pokec from SNAP into NETBENCH_DATA.
name: paper
seed: 0
replicates: 3
folds: 10
datasets:
  - pokec
simulators:
  - confounded: {confounder: [age, district, join_date], beta: [1, 10]}
  - exogeneity: {confounder: district, beta: 10, exogeneity: [0, 0.2, 0.4, 0.6, 0.8, 1]}
methods:
  - relational-erm
  - relational-erm: {joint: false, label: two-stage}
  - relational-erm: {joint: false, pretrain: false, label: two-stage on random vectors}
  - node2vec
  - gnn: {optional: true}
  - mmsb
# The authors drop the units whose propensity is beyond 0.03 and 0.97, for q too.
estimators:
  - unadjusted
  - ols
  - q: {trim: true}
  - iptw: {trim: true}
  - aiptw: {trim: true}
  - tmle: {trim: true}
