# Twelve of the tasks of arena-v1, all on its development networks.
# --method and --estimator choose the entry. The first run downloads the networks into NETBENCH_DATA.
# benchmarks/arena/choose_tasks.py wrote this file, and it never changes: a correction makes a new version.
name: arena-lite-v1
seed: 0
replicates: 4
folds: 5
frozen_draws: true
default_diagnostics: false
methods:
  - propagation
estimators:
  - aiptw
datasets:
  - us-counties: {simulators: [us-counties-1, us-counties-6]}
  - lucas-houses: {simulators: [lucas-houses-1, lucas-houses-7]}
  - vis-citations: {simulators: [vis-citations-1, vis-citations-9]}
  - twitch: {label: twitch-engb, language: ENGB, simulators: [twitch-engb-1, twitch-engb-8]}
  - wiki-chameleon: {simulators: [wiki-chameleon-1, wiki-chameleon-2]}
  - korean-villages: {simulators: [korean-villages-1, korean-villages-6]}
simulators:
  - planted: {label: us-counties-1, confounder: rural_code, outcome: log_income, effect: -1.48, heterogeneity: 1.0, effect_correlation: 0.5, selection: weak}
  - confounded: {label: us-counties-6, confounder: vote_margin, beta: 1, effect: 0.26, heterogeneity: 0.5}
  - planted: {label: lucas-houses-1, confounder: log_lot, levels: continuous, outcome: beds, effect: 1.93, heterogeneity: 1.0, effect_correlation: 0.5}
  - planted: {label: lucas-houses-7, confounder: log_lot, levels: continuous, outcome: beds, effect: 1.21, heterogeneity: 1.0, effect_correlation: -0.5, shuffled: 0.3}
  - planted: {label: vis-citations-1, confounder: award, outcome: log_citations, effect: -1.98, heterogeneity: 1.0, effect_correlation: 0.5, selection: strong}
  - planted: {label: vis-citations-9, confounder: award, outcome: log_citations, effect: -0.66, heterogeneity: 1.0, effect_correlation: -0.5, selection: none}
  - planted: {label: twitch-engb-1, confounder: partner, outcome: views, effect: 1.16, heterogeneity: 1.0, effect_correlation: 0.5}
  - planted: {label: twitch-engb-8, confounder: views, outcome: days, effect: 0.34, heterogeneity: 1.0, effect_correlation: -0.5, shuffled: 0.6}
  - planted: {label: wiki-chameleon-1, confounder: has_noun_1794, outcome: nouns, effect: 0.62, heterogeneity: 1.0, effect_correlation: -0.5}
  - planted: {label: wiki-chameleon-2, confounder: nouns, levels: continuous, outcome: log_traffic, effect: 1.52, heterogeneity: 1.0, effect_correlation: -0.5, selection: strong}
  - planted: {label: korean-villages-1, confounder: age, levels: continuous, outcome: adoption_time, effect: 1.31, heterogeneity: 1.0, effect_correlation: -0.5, selection: strong}
  - confounded: {label: korean-villages-6, confounder: village, effect: -1.4, heterogeneity: 0.5, beta: 10}
