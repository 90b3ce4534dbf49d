# Each scenario breaks one assumption of the paper's simulation. It needs no data.
name: stress
seed: 0
replicates: 10
folds: 3
datasets:
  - synthetic: {label: even, nodes: 4000, confounders: [block]}
  - synthetic: {label: uneven, nodes: 4000, mixing: [[5, 3, 1], [3, 5, 1], [1, 1, 5]], confounders: [block]}
simulators:
  - confounded: {label: paper}
  - confounded: {label: binary, outcome: binary}
  - confounded: {label: varying effect, heterogeneity: 4}
  - confounded: {label: nonlinear, outcome: nonlinear}
  - confounded: {label: skewed noise, noise: skewed}
  # The links follow the block, which age only partly reveals.
  - confounded: {label: continuous, confounder: age, levels: continuous}
  # A second confounder with no trace, which does not act in the same proportion as the first.
  - confounded: {label: untraced, untraced_on_treatment: 1, untraced_on_outcome: 1}
  - confounded: {label: untraced against, untraced_on_treatment: 1, untraced_on_outcome: -1}
  - spillover
methods:
  - relational-erm
  - node2vec
  - gnn: {optional: true}
  - mmsb
  - spectral
  - propagation
  - oracle
estimators:
  - unadjusted
  - aiptw
  - proximal
  - mixture
  - bounds
  - bounds: {label: bounds either way, direction: either}
