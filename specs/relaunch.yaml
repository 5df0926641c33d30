# yaml-language-server: $schema=spec.schema.json
description: Simulated data. A web shop is relaunched for all customers at once, with a true lift of 12%.
data:
  path: ../data/relaunch.csv
  time: date
  outcome: orders
  controls: [searches, temperature]
  holidays: US
treatment:
  start: "2025-06-02"
