# yaml-language-server: $schema=spec.schema.json
description: Simulated data. Nine of 39 regions adopt a law in three waves, with a true effect of 2.
data:
  path: ../data/laws.csv  # from: synthcli simulate staggered
  unit: unit
  time: time
  outcome: outcome
treatment:
  column: treated  # it switches on at different times
