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
  - Start: [walkthrough.md, series.md, designs.md, planning.md, switching.md]
  - Your data: [data.md, databases.md, shaping.md, faults.md]
  - The answer: [intervals.md, robustness.md, outputs.md, warnings.md]
  - Automate: [pipelines.md, python.md]
  - Methods:
      - choosing.md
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
  - Evidence: [accuracy.md, performance.md, replication.md]
  - Reference: [spec.md, reference/spec.md, reference/python.md, upgrading.md, architecture.md]
