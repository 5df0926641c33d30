# yaml-language-server: $schema=spec.schema.json
description: The 2012 Kansas tax cuts and output per head, by augmented synthetic control.
data:
  dataset: kansas  # get it with: synthcli data fetch kansas
  unit: state
  time: year_qtr
  outcome: lngdpcapita
  label: output per head
  logged: true
treatment:
  column: treated
estimator: ascm
checks: [conformal]
