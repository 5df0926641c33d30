# yaml-language-server: $schema=spec.schema.json
description: California's tobacco tax. Does the answer depend on the method, the window, the scale or the donors?
data:
  path: ../data/prop99.csv  # Abadie, Diamond and Hainmueller (2010)
  unit: state
  time: year
  outcome: cigsale
  label: cigarette sales
  measured_in: packs per head
treatment:
  units: [California]
  start: 1989
vary:  # for `synthcli compare`: every combination is run
  estimator: [auto, sc, sdid]
  data.from: [1970, 1975]
  data.transform: [null, log]
  donors.exclude: [[], [Nevada, Utah]]
