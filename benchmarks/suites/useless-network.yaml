# A strong measured confounder, beside a network that says nothing of it.
name: useless-network
seed: 0
replicates: 200
folds: 10
datasets:
  - synthetic: {nodes: 600, blocks: 6, homophily: 0.9, degree: 8, covariates: 1}
simulators:
  - measured: {on_treatment: 1.5}
methods: [covariates-alone, relational-erm, node2vec, gnn, mmsb, spectral, propagation]
estimators: [aiptw]
