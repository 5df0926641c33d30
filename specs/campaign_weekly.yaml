# yaml-language-server: $schema=spec.schema.json
description: Simulated data. A four-week test that may be read, and stopped, every week.
data:
  path: ../data/campaign.csv
  unit: market
  time: date
  outcome: sales
treatment:
  units: [market 02, market 13, market 17]
  start: "2025-07-07"
  end: "2025-08-03"
plan:
  periods: 28
  looks: 7
alpha: 0.1
