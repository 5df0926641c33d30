# yaml-language-server: $schema=spec.schema.json
description: California's 1988 tobacco tax and cigarette sales, by TASC.
data:
  path: ../data/prop99.csv  # Abadie, Diamond and Hainmueller (2010)
  unit: state
  time: year
  outcome: cigsale
  label: cigarette sales
  measured_in: packs per head
treatment:
  units: [California]
  start: 1989  # the first treated period
estimator: tasc
options: {d: 2, n_em_iter: 50}
# checks: [placebo_space, placebo_time, leave_one_out]
