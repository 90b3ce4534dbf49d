# The designs that analysts bring. The network says nothing of any confounder here. It needs no data.
name: studies
seed: 0
replicates: 200
folds: 10
datasets:
  # Villages of 30, with an income and a site for each person. Nearly every link stays in its village.
  - synthetic: {label: people, nodes: 4020, blocks: 134, homophily: 0.98, degree: 8, covariates: 1, sites: 12}
simulators:
  - villages: {label: 40 villages, village: block, count: 40}
  - villages: {label: 12 villages, village: block, count: 12}
  - villages: {label: villages not declared, village: block, count: 40, declared: false}
  - measured: {label: 1% treated, units: 4000, treated: 0.01, on_treatment: 0, on_outcome: 0}
  - measured: {label: measured confounder, units: 600}
  - measured: {label: other units, units: 600, scale: 0.000001}
  - measured: {label: sites as numbers, units: 1200, codes: true}
  - measured: {label: varying effect, units: 1200, heterogeneity: 1}
  - measured: {label: survey weights, units: 1200, heterogeneity: 1, survey: 0.7}
  - measured: {label: no overlap, units: 600, on_treatment: 8}
methods: [propagation, covariates-alone]
estimators:
  - unadjusted
  - aiptw
  - aiptw: {label: aiptw on the treated, target: att}
