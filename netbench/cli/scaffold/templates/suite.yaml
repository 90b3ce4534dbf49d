# A netbench suite. It runs every dataset with every simulator, method and estimator.
#
#   netbench run FILE             run it, and write results/<name>/report.html
#   netbench run FILE --dry-run   check it, and print the plan
#   netbench plugins [NAME]       list what is installed, or one plugin's options
#
# An entry is a name, or a name with options. A list in place of one value runs each in turn.

# name: my-suite          # Default: this file's name.
seed: 0
replicates: 3             # Each redraws the treatments, the outcomes and the folds.
folds: 5                  # For cross-fitting.
# embedding_seeds: 3      # Spread the replicates over several embeddings. Default: they share one.
# time_limit: 600         # Seconds that one task may take.
# plugins: [my_method.py] # Python files with plugins of your own.

# Networks whose nodes have attributes.
datasets:
  - synthetic: {nodes: 1500, homophily: 0.7, confounders: [block]}
  # - lastfm-asia         # Downloaded on first use.
  # - files:              # Your own. Paths start at this file's folder.
  #     edges: links.csv
  #     nodes: people.csv
  #     confounders: [region]

# A simulator hides an attribute, and draws treatments and outcomes that it confounds.
# The true effect is known, so each estimate can be scored. beta is the strength of the confounding.
simulators:
  - confounded: {beta: [1, 10]}
  # - exogeneity: {beta: 10, exogeneity: [0, 0.5, 1]}

# A method predicts the treatment and the outcome from the network.
methods:
  - spectral: {dimensions: 16}
  - propagation
  - oracle                # Is given the hidden attribute, and marks the ceiling.
  # - node2vec: {dimensions: 32, q: [0.5, 2]}
  # - relational-erm: {dimensions: 32}
  # - relational-erm: {dimensions: 32, joint: false, label: two-stage}
  # - gnn
  # - mmsb: {communities: 8}

# An estimator turns predictions into an effect. Others: ols, q, iptw, tmle, bounds.
estimators: [unadjusted, aiptw, proximal]

# A metric scores each unit's predictions against the truth.
# metrics: [pehe, policy-regret, outcome-rmse, propensity-rmse]

# A diagnostic judges a draw, a fit or an estimate without the truth, and its findings go in findings.csv.
# The built-in ones run unless they are turned off. List one here to add it, set its options or turn it off.
# diagnostics: [{overlap: {max_clipped: 0.1}}, {balance: off}]
