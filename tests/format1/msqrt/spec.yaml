name: msqrt
description: null
data:
  encoding: null
  delimiter: ','
  decimal: null
  header_row: 1
  sheet: null
  time_format: null
  path: input.csv
  dataset: null
  layout: long
  unit: unit
  time: time
  outcome: outcome
  from: null
  to: null
  missing: error
treatment:
  units: null
  start: null
  column: treated
donors:
  include: null
  exclude: []
estimator: msqrt
options:
  assume_zero_mean: false
  time_dependence: iid
  lambda: null
  n_lambda: 15
  lambdas: null
  cv_initial_train: null
  cv_val_window: null
  cv_step: null
  cv_folds: null
  solver: admm
  tol: 0.0001
  max_iter: 20000
alpha: 0.05
seed: 0
calibrate: true
checks: []
expect:
  att:
    min: 0.0
    max: null
    equals: null
plots:
  formats:
  - png
  title: null
  gap_title: null
  xlabel: null
  ylabel: null
  width: 4.0
  height: 3.0
  dpi: 50
