# yaml-language-server: $schema=spec.schema.json
description: A 15-day advertising test in two cities, in the simulated example of Meta's GeoLift.
data:
  dataset: geolift  # get it with: synthcli data fetch geolift
  unit: location
  time: date
  outcome: Y
  label: conversions
treatment:
  units: [chicago, portland]
  start: "2021-04-01"
alpha: 0.1
