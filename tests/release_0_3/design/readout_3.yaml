# After the test, point data.path at the history with the test's periods added, and fill in the two dates.
# Change nothing else, or the plan's figures no longer hold.
name: study_readout
data:
  delimiter: ','
  header_row: 1
  path: input.csv
  unit: unit
  time: time
  outcome: sales
treatment:
  arms:
    A:
    - u05
    B:
    - u09
  start:  # FILL IN: the first period that counts
  end:  # FILL IN: the last, which makes 2 periods in all
  # cost: what the test cost in all; or spend: its column. For the return.
plan:
  periods: 2
  detectable_percent: 10.2
  # looks: 7  # to read it, and perhaps stop, every 7 periods. Set it before the test.
estimator: did
options:
  covariates: []
  draws: 200
  variance: auto
  covariate_cells: never_treated
  base: mean
alpha: 0.1
seed: 0
