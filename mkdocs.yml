site_name: synthcli
site_description: Synthetic-control studies from a YAML spec, with intervals calibrated on placebos.
use_directory_urls: false
exclude_docs: "*.py"
theme: {name: mkdocs, highlightjs: false}
hooks: [docs/site.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_source: false, show_root_heading: true, show_root_full_path: false}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: |
  results/*
  data/*
nav:
  - index.md
  - Tutorials: [walkthrough.md, series.md, geo_test.md, staggered.md]
  - How to:
      - report.md
      - choosing.md
      - shaping.md
      - databases.md
      - faults.md
      - designs.md
      - planning.md
      - robustness.md
      - pipelines.md
      - python.md
      - switching.md
  - Reference: [spec.md, reference/spec.md, data.md, outputs.md, warnings.md, reference/python.md, glossary.md, upgrading.md]
  - Explanations: [intervals.md, calibration.md, accuracy.md, performance.md, replication.md, architecture.md]
  - Estimators:
      - methods/tasc.md
      - methods/tssc.md
      - methods/dscar.md
      - methods/msqrt.md
      - methods/auto.md
      - methods/gp.md
      - methods/sc.md
      - methods/ascm.md
      - methods/sdid.md
      - methods/did.md
      - methods/gsc.md
      - methods/mc.md
      - methods/rsc.md
      - methods/cim.md
      - methods/sts.md
