name: logged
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
  outcome: sales
  from: null
  to: null
  columns: null
  where: {}
  frequency: null
  aggregate: null
  per: null
  transform: log
  logged: null
  missing: error
  missing_values: []
treatment:
  units: null
  start: null
  column: treated
  start_column: null
  end: null
  washout: 0
  cost: 500.0
  pool: null
donors:
  include: null
  exclude: []
  not_yet_treated: false
estimator: did
options:
  covariates: []
  draws: 200
  variance: auto
  covariate_cells: never_treated
alpha: 0.1
seed: 0
calibrate: true
checks: []
expect: {}
plots:
  formats:
  - png
  title: null
  gap_title: null
  xlabel: null
  ylabel: null
  width: 7.0
  height: 4.2
  dpi: 200
  colors:
    observed: '#1A1A1A'
    counterfactual: '#0072B2'
    secondary: '#D55E00'
  own_band: false
  path_band: false
design: null
