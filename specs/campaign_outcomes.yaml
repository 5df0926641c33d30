# yaml-language-server: $schema=spec.schema.json
description: Simulated data. A campaign raises sales and visits, leaves sign-ups alone, and takes sales from a neighbour.
data:
  path: ../data/campaign_neighbour.csv
  unit: market
  time: date
  outcome:  # the first is the primary one
    - sales
    - {column: visits, transform: log}
    - {column: signups, label: sign-ups}
treatment:
  units: [market 01, market 02, market 03]
  start: "2025-04-07"
donors:
  exposed: [market 24]
