# yaml-language-server: $schema=spec.schema.json
description: California's 1988 tobacco tax and cigarette sales, by Robust SC.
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
estimator: rsc
options: {d: 2, ridge: 0.1}
