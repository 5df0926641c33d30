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
  label: null
  measured_in: null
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
  arms:
    search:
    - u00
    - u01
    video:
    - u02
  start: '2025-01-20'
  column: null
  value: null
  start_column: null
  end: null
  washout: 0
  cluster: null
  strata: null
  spend: ads
  cooldown: 0
  currency: EUR
  cost: null
  pool: null
donors:
  include: null
  exclude: []
  exposed:
  - u11
  not_yet_treated: false
estimator: did
options:
  covariates: []
  draws: 200
  variance: auto
  covariate_cells: never_treated
  base: mean
subgroups: null
event_window: null
alternative: two_sided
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
plan:
  periods: 6
  detectable_percent: null
  power: 0.8
  looks: 3
vary: {}
