# yaml-language-server: $schema=spec.schema.json
description: PM2.5 in the 24 hours after Beijing's orange air-pollution alert of 2016 (Zheng and Chen 2024).
data:
  dataset: beijing_orange  # get it with: synthcli data fetch beijing_orange
  unit: id_eps
  time: hour_eps
  outcome: pm25
  label: PM2.5
  measured_in: micrograms per cubic metre
treatment:
  column: alert_if  # marks the stations under the alert
  start: 49
estimator: dscar
options:
  exog_covariates: [WSPM, humi, dewp, pres]
  lagged_outcome: pm25_lag1
