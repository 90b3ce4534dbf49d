# The paper's tables and figure in miniature, on a small block model. It needs no data.
name: quick
seed: 0
replicates: 3
folds: 3
datasets:
  - synthetic: {nodes: 1500, homophily: 0.7}
simulators:
  - confounded: {beta: [1, 10]}
  - exogeneity:
      confounder: block
      beta: 10
      exogeneity: [0, 0.5, 1]
      base_options: {dimensions: 16}
methods:
  - relational-erm: {dimensions: 16}
  - relational-erm: {dimensions: 16, joint: false, label: two-stage}
  - node2vec: {dimensions: 16}
  - gnn: {steps: 25, optional: true}
  - mmsb: {communities: 8}
  - propagation
estimators: [unadjusted, ols, q, iptw, aiptw, tmle, bounds]
