# Real outcomes with a known effect. The first run downloads English Twitch into NETBENCH_DATA.
# An optional dataset runs where its files are there: docs/insurance.md says where to get Cai's.
name: real-outcomes
seed: 0
replicates: 20
folds: 5
datasets:
  - twitch: {label: twitch-ENGB, simulators: planted}
  - twitch: {language: [DE, ES, FR, PTBR, RU], optional: true, simulators: planted}
  - cai-insurance: {optional: true, simulators: resampled}
simulators:
  # Where views confound themselves, it is their terciles that set the chance of treatment.
  - planted: {outcome: views, confounder: [days, mature, views]}
  - planted: {outcome: days, confounder: views}
  # default is whether a hamlet's households had to opt out of the insurance, and not in.
  - resampled: {treatment: intensive, outcome: takeup_survey, cluster: address, confounder: [default, region]}
methods:
  - relational-erm
  - node2vec
  - gnn: {optional: true}
  - mmsb
  - spectral
  - propagation
  - oracle
estimators: [unadjusted, ols, q, iptw, aiptw, tmle, proximal, mixture, bounds]
metrics: [interval-score]
