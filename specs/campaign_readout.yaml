# yaml-language-server: $schema=spec.schema.json
description: Simulated data. Four weeks of extra advertising in three markets, with a true return of 2.
data:
  path: ../data/campaign.csv
  unit: market
  time: date
  outcome: sales
treatment:
  units: [market 02, market 13, market 17]
  start: "2025-07-07"
  end: "2025-08-03"
  cooldown: 7  # late sales still count
  spend: ad_spend
  currency: EUR
alpha: 0.1
