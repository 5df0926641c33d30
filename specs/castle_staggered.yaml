# yaml-language-server: $schema=spec.schema.json
description: Castle-doctrine laws and homicide in US states, adopted from 2006 to 2010 (Cheng and Hoekstra 2013).
data:
  dataset: castle  # get it with: synthcli data fetch castle
  unit: state
  time: year
  outcome: l_homicide
  label: homicide rate
  logged: true  # so that the effect is also given in percent
treatment:
  column: post  # on from the year after the law; start_column: effyear would count the law's own year too
