name: tasc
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
estimator: tasc
options:
  d: auto
  n_em_iter: 15
  em_tol: null
  diagonal_Q: true
  diagonal_R: true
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
