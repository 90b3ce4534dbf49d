# With the treatment randomised, do the intervals of the direct, peer and total effects cover? A hidden trait that
# makes nodes link still moves the outcome. Where spillover is 0, a miss of the peer effect is a false claim.
name: randomised-peers
replicates: 200
folds: 5
datasets:
  - synthetic: {nodes: 3000, confounders: [block]}
  - lastfm-asia
simulators:
  - spillover: {randomised: true, beta: 10, spillover: [1, 0]}
methods: [propagation]
estimators:
  - unadjusted
  - unadjusted: {target: [peer, total]}
  - aiptw: {target: [ate, peer, total]}
