# After the test, point data.path at the history with the test's periods added, and fill in the two dates.
# Change nothing else, or the plan's figures no longer hold.
name: design_readout
data:
  delimiter: ','
  header_row: 1
  path: input.csv
  unit: unit
  time: time
  outcome: sales
treatment:
  units:
  - m02
  - m10
  start:  # FILL IN: the first period that counts
  end:  # FILL IN: the last, which makes 4 periods in all
  # cost: what the test cost in all, to get the cost per incremental unit
estimator: auto
options:
  exog_covariates: []
  lagged_outcome: null
  standardize: true
alpha: 0.1
