# yaml-language-server: $schema=spec.schema.json
description: Sales after a showroom opens, in the mock data of Li and Shankar (2024).
data:
  dataset: showroom  # get it with: synthcli data fetch showroom
  layout: wide  # a column for each unit; rows count from 1
  outcome: sales
treatment:
  units: [Treated]
  start: 77
estimator: tssc
