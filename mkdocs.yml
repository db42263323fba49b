site_name: gpu-perc
theme: readthedocs
exclude_docs: data/
nav:
  - index.md
  - Tutorial: tutorial.md
  - Terms: terms.md
  - Your own images and graphs: networks.md
  - Method: method.md
  - Measures: measures.md
  - Analysis: analysis.md
  - Commands: commands.md
  - Python: python.md
  - API reference: api.md
  - File format: format.md
  - GPUs: gpu.md
  - Long runs and clusters: clusters.md
  - Benchmarks: benchmarks.md
  - Results: results.md
  - Code: code.md
markdown_extensions:
  - tables
  - pymdownx.superfences
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
