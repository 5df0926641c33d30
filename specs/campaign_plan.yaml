# yaml-language-server: $schema=spec.schema.json
description: Simulated data. I expect a lift of 8%. How many days, and which of 24 markets?
data:
  path: ../data/campaign.csv
  unit: market
  time: date
  outcome: sales
  to: "2025-07-06"  # the history ends here; the file also holds the test that followed
treatment:
  spend: ad_spend
  cooldown: 7
  currency: EUR
alpha: 0.1
design:
  expected_lift: 8
  durations: [14, 28]
  budget: 4000
