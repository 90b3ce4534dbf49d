# Every plugin of this package, beside the built-ins.
name: example
seed: 0
replicates: 4
folds: 3
datasets:
  - schools: {schools: 8, confounders: [income]}
simulators:
  - confounded: {confounder: school, beta: 10}
  - peer-norms
methods:
  - louvain
  - spectral: {dimensions: 16}
  - oracle
estimators: [unadjusted, aiptw, matching]
metrics: [interval-score, standardised-error]
diagnostics: [isolated-units]
