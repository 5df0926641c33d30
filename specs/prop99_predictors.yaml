# yaml-language-server: $schema=spec.schema.json
description: California's 1988 tobacco tax, matched on the predictors of Abadie, Diamond and Hainmueller.
data:
  dataset: prop99_predictors  # get it with: synthcli data fetch prop99_predictors
  unit: state
  time: year
  outcome: cigsale
  label: cigarette sales
  measured_in: packs per head
treatment:
  units: [California]
  start: 1989
estimator: sc
options:
  predictors:
    - {column: lnincome, from: 1980, to: 1988}
    - {column: retprice, from: 1980, to: 1988}
    - {column: age15to24, from: 1980, to: 1988}
    - {column: beer, from: 1984, to: 1988}
    - {column: cigsale, at: 1988}
    - {column: cigsale, at: 1980}
    - {column: cigsale, at: 1975}
checks: [placebo_space]
