name: study
description: null
data:
  encoding: null
  delimiter: ','
  decimal: null
  header_row: 1
  sheet: null
  escaped: null
  time_format: null
  path: input.csv
  dataset: null
  layout: long
  join: []
  unit: unit
  time: time
  outcome: sales
  label: shop sales
  measured_in: EUR
  adds_up: null
  from: null
  to: null
  columns: null
  where: {}
  frequency: null
  aggregate: null
  per: null
  per_rows: null
  cumulative: null
  skip_periods: []
  transform: null
  weight: null
  row_weight: null
  logged: null
  missing: error
  missing_values: []
treatment:
  units: null
  arms: null
  start: null
  column: treated
  value: null
  start_column: null
  end: null
  washout: 0
  cluster: null
  strata: null
  spend: null
  cooldown: 0
  currency: null
  cost: null
  pool: null
donors:
  include: null
  exclude: []
  exposed: []
  not_yet_treated: false
estimator: sc
options:
  assume_zero_mean: false
  draws: 40
  subsample_size: null
  small_sample: false
  fixed_effects: false
  predictors: []
  predictor_weights: null
  restarts: 3
subgroups: null
event_window: null
alternative: two_sided
alpha: 0.1
seed: 0
calibrate: true
checks:
- placebo_space
- placebo_time
expect:
  att:
    min: 0.0
    max: null
    equals: null
    within_days: null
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
  colors:
    observed: '#1A1A1A'
    counterfactual: '#0072B2'
    secondary: '#D55E00'
  own_band: false
  path_band: false
design: null
plan: null
vary: {}
