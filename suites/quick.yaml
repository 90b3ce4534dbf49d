# The paper's Table 1 and exogeneity figure in miniature, on a small, sparse block model. It needs no data.
name: quick
seed: 0
replicates: 6
folds: 3
datasets:
  - synthetic: {nodes: 1500, degree: 6, homophily: 0.7}
simulators:
  # The links follow block, and carry only part of age.
  - confounded: {confounder: [block, age], beta: [1, 10]}
  # At exogeneity 1, the confounder leaves no trace in the network.
  - exogeneity:
      confounder: block
      beta: 10
      exogeneity: [0, 0.5, 1]
      base_options: {dimensions: 16}
methods:
  - relational-erm: {dimensions: 16}
  - relational-erm: {dimensions: 16, joint: false, label: two-stage}
  - mmsb: {communities: 8}
  - propagation
  - oracle
estimators: [unadjusted, aiptw]
